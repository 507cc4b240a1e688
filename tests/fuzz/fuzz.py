"""Coverage-guided fuzzing with Atheris (pip install atheris).

python tests/fuzz/fuzz.py language|tables|nl [-max_total_time=600]
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ncp_cli"]):
    import ncp_cli.ampl.model
    import ncp_cli.compiler.statements.players
    import ncp_cli.data.files
    import ncp_cli.inputs.start_files
    import readers

    from ncp_cli.modelling.language import limits

WORDS = (
    "var param let set fix equation minimize maximize subject to perp for in if else and or not free start: "
    "solution: sum( prod( min( max( len( diag( identity( uniform( abs( log( inf .. "
    "first( last( ord( card( prev( next( prevw( nextw( by include diff( "
    ">= <= == != @ ' ^ % 1e308 F1"
)


def main():
    reader = getattr(readers, sys.argv[1])
    limits.ELEMENTS = limits.VARIABLES = 50_000  # so that a slow input is a fault, and not just a large one

    def attempt(data):
        with contextlib.suppress(ncp_cli.InputError):
            reader(data)

    with tempfile.TemporaryDirectory() as folder:
        corpus, words = Path(folder) / "corpus", Path(folder) / "words"
        corpus.mkdir()
        for number, seed in enumerate(readers.seeds(reader)):
            (corpus / str(number)).write_bytes(seed)
        words.write_text("".join(f'"{word} "\n' for word in WORDS.split()))
        atheris.Setup([sys.argv[0], str(corpus), f"-dict={words}", "-timeout=20", *sys.argv[2:]], attempt)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
