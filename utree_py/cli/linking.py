"""The command that makes a cohort from a log."""

import shlex
from argparse import Namespace

import utree_py as ut
from utree_py.cli.flags import arguments
from utree_py.cli.outputs import TABLES, check_outputs, notices_in_print, put_out, require_new_plan
from utree_py.errors import InputError
from utree_py.files import write_text
from utree_py.linking.handover import linked_arguments
from utree_py.linking.options import LinkOptions


def link(args: Namespace) -> None:
    check_outputs([args.scores, args.events], (args.output, TABLES), (args.plan, None))
    if args.plan and not args.score:
        raise InputError("--plan needs the score's column. Name it with --score.")
    if args.plan:
        require_new_plan(args.plan)
    with notices_in_print(args.output != "-"):
        found = ut.link(args.scores, args.events, **arguments(args, LinkOptions))
    put_out(found, found.table, args.output)
    words = ["--plan", args.plan]
    if args.plan:
        write_text(args.plan, ut.draft_plan(found))
    else:
        given = {"score": "SCORE"} | linked_arguments(found.table)
        words = [y for k, x in given.items() for y in (f"--{k}", str(x))[: 1 if x is True else 2]]
    if args.output and args.output != "-":
        print(f"\nTo review it:\n{shlex.join(['utree', 'review', args.output, *words])}")
