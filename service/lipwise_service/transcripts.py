"""A recording's finals, gathered one at a time, as the transcript that `Recognizer.transcribe` gives."""

from collections.abc import Sequence

from lipwise import Options, Result, Transcript
from lipwise.media.recording import Recording


def assemble(finals: Sequence[Result], recording: Recording, options: Options) -> Transcript:
    warnings = dict.fromkeys(recording.warnings)
    for final in finals:
        warnings |= dict.fromkeys(final.warnings)
    if options.streams == "video" and not recording.has_video:
        warnings["The recording has no video, so there were no lips to read."] = None
    spoken = tuple(final for final in finals if final.no_match != "no_speech")
    return Transcript(spoken or tuple(finals[-1:]), round(recording.duration, 3), tuple(warnings))
