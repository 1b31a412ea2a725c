"""The command that watches a model in use."""

from argparse import Namespace

import utree_py as ut
from utree_py.cli.flags import arguments
from utree_py.cli.outputs import FINDING_STATUS, TABLES, check_outputs, notices_in_print, put_out
from utree_py.cli.reading import read_for_review
from utree_py.cli.reviewing import labels_of, report_words
from utree_py.datafiles.writer import write_table
from utree_py.inputs.monitor_options import MonitorOptions


def monitor(args: Namespace) -> int:
    outputs = (args.output, TABLES), (args.periods, TABLES), (args.report, None)
    check_outputs([args.file, args.plan], *outputs)
    words, data = report_words(args), read_for_review(args, MonitorOptions)
    given = arguments(args, MonitorOptions, data.columns)
    with notices_in_print(args.output != "-"):
        found = ut.monitor(data, **given, labels=labels_of(args, list(data.columns)))
    if args.report:
        found.report(args.report, **words)
    if args.periods:
        write_table(found.periods, args.periods)
    put_out(found, found.alarms, args.output)
    return FINDING_STATUS * (args.fail_on_alarm and found.has_alarm)
