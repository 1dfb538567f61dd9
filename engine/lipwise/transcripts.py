"""A recording's finals, wherever they were recognised, as one transcript."""

from collections.abc import Sequence

from lipwise.media.recording import Recording
from lipwise.options import Options
from lipwise.results import GATED, Result, Transcript


def assemble(finals: Sequence[Result], recording: Recording, options: Options) -> Transcript:
    warnings = [*recording.warnings, *(warning for final in finals for warning in final.warnings)]
    if options.streams == "video" and not recording.has_video:
        warnings.append("The recording has no video, so there were no lips to read.")
    if held := [p for final in finals if final.no_match in GATED for p in final.passed_over]:
        seconds = sum(speech.end - speech.start for speech in held)
        warnings.append(
            f"{seconds:.1f} s of speech, the first at {held[0].start:.1f} s, was ignored as somebody "
            "else's. To have it, turn the gate off or ask for speakers."
        )
    spoken = [final for final in finals if final.no_match != "no_speech"] or [*finals[-1:]]
    if recording.channel is not None:
        spoken.sort(key=lambda final: final.words[0].start if final.words else final.start)
    return Transcript(tuple(spoken), round(recording.duration, 3), tuple(dict.fromkeys(warnings)))
