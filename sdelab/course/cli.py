"""The `sdelab` command."""

import argparse
import io
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from sdelab.course import copies, lab
from sdelab.guards import SdelabError, positive, whole


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sdelab", description="Stochastic models in biology.")
    parser.add_argument("--version", action="version", version=version("sdelab"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(group: argparse._SubParsersAction, name: str, what: str) -> argparse.ArgumentParser:
        return group.add_parser(name, help=what, description=what)

    opening = command(commands, "lab", "Copy the lessons and open them in JupyterLab.")
    opening.add_argument("folder", nargs="?", help=f"default: {lab.DEFAULT_FOLDER}")
    opening.epilog = "Other flags, such as --port 9999 or --no-browser, go to Jupyter."
    copy = command(commands, "copy", "Copy the lessons, never over your work.")
    copy.add_argument("folder", type=Path)

    homework = command(commands, "homework", "Release, check, grade or return an assignment.")
    actions = homework.add_subparsers(dest="action", required=True)
    release = command(actions, "release", "Write the students' version of an assignment.")
    check = command(actions, "check", "Test your notebook before you hand it in.")
    grade = command(actions, "grade", "Grade submissions. This runs the students' code.")
    back = command(actions, "return", "Write the marks and feedback to upload to your platform.")
    back.add_argument("folder", type=Path, help="the folder that `grade` wrote")
    back.add_argument("--gradebook", type=Path, required=True, metavar="EXPORT.csv")
    back.add_argument("--column", metavar="NAME", help="the assignment's name in the gradebook")
    check.add_argument("file", type=Path, help="your notebook")
    for action in (release, grade):
        action.add_argument("source", type=Path, help="the notebook with the solutions")
        action.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
        about = "a file that the assignment reads; repeat for several"
        action.add_argument("--data", action="append", type=Path, metavar="FILE", help=about)
    grade.add_argument("submissions", type=Path, help="a folder, a zip file or one notebook")
    for action in (release, check, grade):
        action.add_argument("--timeout", default=120, type=float, help="seconds a cell (120)")
        action.add_argument("--memory", default=2, type=float, help="gigabytes a notebook (2)")
    grade.add_argument("--jobs", type=int, help="notebooks at once (all cores)")
    grade.add_argument("--again", action="store_true", help="also run unchanged submissions")
    grade.add_argument("--layout", choices=["canvas", "plain"], help="for file names in doubt")
    return parser


def _homework(args: argparse.Namespace) -> int:
    if args.action in ("release", "grade") and not find_spec("nbgrader"):
        raise SdelabError(
            "This command needs the instructors' extra. In your clone of sdelab, run "
            '`pip install ".[teach]"`, or start the command with `uv run --extra teach`.'
        )
    if args.action == "return":
        from sdelab.course.homework.hand_back import hand_back

        hand_back(args.folder, args.gradebook, args.column)
        return 0

    from sdelab.course.homework.runner import Allowance

    allowance = Allowance(positive(args.timeout, "--timeout"), positive(args.memory, "--memory"))
    if args.action == "check":
        from sdelab.course.homework.self_check import self_check

        return 0 if self_check(args.file, allowance) else 1

    from sdelab.course.homework.release import Assignment, release

    assignment = Assignment(args.source, args.data or [])
    if args.action == "release":
        release(assignment, args.output, allowance)
        return 0

    from sdelab.course.homework.grading import Grader
    from sdelab.solvers.request.arguments import count_threads

    jobs = count_threads(None) if args.jobs is None else whole(args.jobs, "--jobs")
    grader = Grader(assignment, args.output, allowance, args.again)
    grader.grade(args.submissions, jobs, args.layout)
    return 0


def main(argv: list[str] | None = None) -> int:
    """Run the command. The exit status is 0, or 1 if a check fails, or 2 on a mistake."""
    words = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the terminal's code page
    try:
        if words[:1] == ["lab"] and not {"-h", "--help"} & set(words):
            lab.open_lab(words[1:])
            return 0
        args = _parser().parse_args(words)
        if args.command == "homework":
            return _homework(args)
        copies.copy_lessons(args.folder)
        return 0
    except (SdelabError, OSError) as error:
        print(f"sdelab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("sdelab: stopped.", file=sys.stderr)
        return 130
