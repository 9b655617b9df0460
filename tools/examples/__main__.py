import sys
from pathlib import Path

from tools.examples import write_examples

write_examples(Path(sys.argv[1] if len(sys.argv) > 1 else "examples.xlsx"))
