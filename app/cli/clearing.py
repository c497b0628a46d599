"""`stateclear clear`: a market file in, a result out, with no server and no database."""

import argparse
import sys
from pathlib import Path
from typing import Any

from app.cli.failure import BAD_INPUT, CommandFailed, load_settings
from app.cli.progress_bar import progress_bar
from app.errors import CalculationFailed, InvalidInput


def register(commands: Any) -> None:
    parser = commands.add_parser("clear", help="clear a market file and print the result as JSON")
    parser.add_argument("file", metavar="FILE", help="a market file, or - for standard input")
    parser.set_defaults(run=_clear)


def _clear(options: argparse.Namespace) -> None:
    from app.clearing import clear
    from app.clearing.admission import admit_market
    from app.exchange.reading import parse
    from app.exchange.refusals import Refusal
    from app.market import Market

    try:
        market = parse(Market, sys.stdin.buffer.read() if options.file == "-" else Path(options.file).read_bytes())
        admit_market(market, load_settings().market)
        with progress_bar() as progress:
            result = clear(market, progress)
    except OSError as error:
        raise CommandFailed(f"{options.file}: {error.strerror}", BAD_INPUT) from None
    except (InvalidInput, Refusal) as error:
        raise CommandFailed(f"{options.file}: {error}", BAD_INPUT) from None
    except CalculationFailed as error:
        raise CommandFailed("\n  ".join((str(error), *error.details))) from None
    sys.stdout.buffer.write(result.__pydantic_serializer__.to_json(result, indent=2 if sys.stdout.isatty() else None))
    sys.stdout.buffer.write(b"\n")
