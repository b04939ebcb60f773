"""Commands that are several actions in one, such as `nagumo ring run` and `nagumo ring modes`."""

import re
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable

from hwloop.commands import Outcome


def add_actions(parser: ArgumentParser) -> Callable[..., ArgumentParser]:
    """Return a function that adds an action, given its name and the function that does it."""
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(name: str, act: Callable[[Namespace], Outcome]) -> ArgumentParser:
        action = actions.add_parser(
            name, help=act.__doc__, description=act.__doc__, allow_abbrev=False
        )
        action.set_defaults(act=act)
        # Before Python 3.14, argparse takes -0.1mA for an option.
        action._negative_number_matcher = re.compile(r"-\.?\d")
        for flag, purpose in (("--json", "print one JSON object"), ("--quiet", "show no progress")):
            action.add_argument(flag, action="store_true", default=SUPPRESS, help=purpose)
        return action

    return add


def run_action(args: Namespace) -> Outcome:
    outcome: Outcome = args.act(args)
    return outcome
