"""Problems to start from and to compare methods on: bundled, published and seeded."""

from relmodel.examples.bundled import descriptions, example, path_of, text_of, write_example
from relmodel.examples.generators import generate
from relmodel.examples.suites import suite

__all__ = ["descriptions", "example", "generate", "path_of", "suite", "text_of", "write_example"]
