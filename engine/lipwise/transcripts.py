"""A recording's finals, wherever they were recognised, as one transcript."""

from collections.abc import Sequence

from lipwise.media.recording import Recording
from lipwise.options import Options
from lipwise.results import Result, Transcript


def assemble(finals: Sequence[Result], recording: Recording, options: Options) -> Transcript:
    warnings = [*recording.warnings, *(warning for final in finals for warning in final.warnings)]
    if options.streams == "video" and not recording.has_video:
        warnings.append("The recording has no video, so there were no lips to read.")
    spoken = [final for final in finals if final.no_match != "no_speech"] or [*finals[-1:]]
    if recording.channel is not None:
        spoken.sort(key=lambda final: final.words[0].start if final.words else final.start)
    return Transcript(tuple(spoken), round(recording.duration, 3), tuple(dict.fromkeys(warnings)))
