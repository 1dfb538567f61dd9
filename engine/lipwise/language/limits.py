"""What a grammar or lexicon may cost. Grammars arrive with requests, so each limit bounds time or memory."""

MAX_GRAMMAR_BYTES = 2_000_000  # one file
MAX_LEXICON_BYTES = 64_000_000
MAX_IMPORTS = 100  # grammars, direct and indirect
MAX_NESTING = 100  # brackets within brackets
MAX_WORD_LENGTH = 100  # characters
MAX_ITEMS = 300_000  # words and operators, once every rule reference is written out
MAX_ARCS = 500_000  # in the word graph
MAX_UNLISTED_LETTERS = 100_000  # in those words of one grammar that have to be worked out or guessed
MAX_VARIANTS = 12  # pronunciations worked out for one numeral or compound
MAX_REQUEST_LENGTH = 2_000  # characters of typed text to understand
MAX_NGRAMS = 30_000_000  # of all orders in one language model
MAX_ORDER = 8
MAX_MODEL_BYTES = 2_000_000_000  # of a language model's file, unpacked
