"""The command that drafts a plan."""

import shlex
from argparse import Namespace

from utree_py.cli.flags import arguments
from utree_py.cli.outputs import (
    check_outputs,
    require_new_plan,
)
from utree_py.cli.reading import read_for_review
from utree_py.datafiles.options import ReaderOptions
from utree_py.errors import counted
from utree_py.files import write_text
from utree_py.inputs.frame import as_frame
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.plans.document import read_plan
from utree_py.plans.drafting import draft


def init(args: Namespace) -> None:
    check_outputs([args.file], (args.output, None))
    require_new_plan(args.output)
    data = read_for_review(args, ReviewOptions)
    given = ReviewOptions.of(arguments(args, ReviewOptions, data.columns))
    write_text(
        args.output,
        draft(
            as_frame(data), given, arguments(args, ReaderOptions), arguments(args, MonitorOptions)
        ),
    )
    plan = read_plan(args.output)
    print(
        f"Drafted {args.output}, which uses {counted(len(plan.used), 'column')} and excludes "
        f"{len(plan.having('excluded')):,}. Check each of its lines, and then run:\n"
        f"{shlex.join(['utree', 'review', args.file, '--plan', args.output])} --report review.html"
    )
