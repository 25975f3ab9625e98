"""The `torchnorm` command."""

from collections.abc import Sequence

from .arguments import make_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 if files were skipped, or 2 if it could not go on."""
    args = make_parser().parse_args(argv)
    from .commands import run  # Help does not wait for torch.

    return run(args)
