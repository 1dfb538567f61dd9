"""Everything that Lipwise raises for bad input descends from `LipwiseError`."""


class LipwiseError(Exception):
    """The message says what is wrong, where, and the way out."""


class MediaError(LipwiseError):
    """A file, a chunk of audio or an image cannot be used."""


class TooLongError(MediaError):
    """A recording lasts longer than it was allowed to."""


class GrammarError(LipwiseError):
    """A grammar, phrase list or lexicon is faulty or past a limit."""


class ModelError(LipwiseError):
    """A model bundle or talker profile is missing, corrupt or unsuited to the request."""


class OptionError(LipwiseError, ValueError):
    """An option has a value that it cannot take."""


class DeviceError(LipwiseError):
    """The requested compute device cannot be used."""


class TrainingError(LipwiseError):
    """A manifest is faulty, or its clips are not enough to train on."""
