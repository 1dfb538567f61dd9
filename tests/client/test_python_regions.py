"""The Python client sends only the region around the faces, when it is given pixels."""

import io

import numpy as np
import pytest
from PIL import Image
from tests.service.harness import eventually

from lipwise.media.recording import AudioChunk, Recording
from lipwise_client import ClientError, Stream
from lipwise_client.ledger import Entry, Ledger
from lipwise_client.pixels import as_jpeg
from lipwise_client.regions import Crop, Cropper

SIZE, FACE = (640, 480), (0.3, 0.2, 0.3, 0.5)


def test_regions_take_fewer_bytes_and_give_the_same_words(server, data, monkeypatch):
    with Recording(sorted((data / "grid").glob("s1/*.mp4"))[0]) as recording:
        pieces = list(recording)
    sound = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
    margins = (96, 96), (140, 140), (0, 0)
    frames = [(np.pad(p.image, margins, "edge"), p.time) for p in pieces if not isinstance(p, AudioChunk)]
    sizes, add = [], Ledger.add

    def counted(ledger, entry, now):
        sizes[-1] += len(entry.payload) * (entry.kind == "image")
        return add(ledger, entry, now)

    def final(live):
        sizes.append(0)
        with Stream(
            server.url, options={"reject_below": 0}, video=True, live=live, encoding="f32le"
        ) as stream:
            stream.add_video(*frames[0])
            eventually(lambda: stream.region or not live)
            for frame in frames[1:]:
                stream.add_video(*frame)
            return next(result for result in stream.add_audio(sound) + stream.finish() if result.is_final)

    monkeypatch.setattr(Ledger, "add", counted)
    monkeypatch.setattr("lipwise_client.asynchronous._OUTDATED", 60.0)  # the frames are not sent in real time
    whole, cut = final(live=False), final(live=True)
    assert cut.text == whole.text != "" and cut.face_match > 0.8
    assert sizes[1] < 0.6 * sizes[0]


def test_a_whole_frame_goes_each_second_and_when_the_size_changes():
    cropper = Cropper()
    wholes = [frame for frame in range(60) if cropper.crop(SIZE, frame / 25, FACE) is None]
    assert wholes == [0, 25, 50]
    assert cropper.crop(SIZE, 2.4, FACE) == Crop(192, 96, 384, 336)
    assert cropper.crop((480, 640), 2.44, FACE) is None


@pytest.mark.parametrize("region", [(0.99, 0.99, 0.01, 0.01), (0, 0, 0, 0), (1, 1, 0, 0), (0.5, 0, 1, 1)])
def test_a_region_at_the_edge_still_has_pixels_of_the_frame(region):
    cropper = Cropper()
    cropper.crop((100, 70), 0.0, None)
    left, top, right, bottom = cropper.crop((100, 70), 0.04, region)
    assert 0 <= left < right <= 100 and 0 <= top < bottom <= 70


def test_arrays_and_pillow_images_keep_their_colours():
    pixels = np.zeros((48, 64, 3), np.uint8)
    pixels[16:32, 16:48, 0] = 255
    for given in (pixels, Image.fromarray(pixels), Image.fromarray(pixels).convert("RGBA")):
        part = np.asarray(Image.open(io.BytesIO(as_jpeg(given, Crop(16, 16, 48, 32), 90))))
        assert part.shape == (16, 32, 3) and part.mean(axis=(0, 1)) == pytest.approx([255, 0, 0], abs=3)


def test_what_is_sent_again_begins_with_a_whole_frame():
    ledger = Ledger(None, sample_rate=10, sample_bytes=1)
    for second, (picture, region) in enumerate([(b"whole", None), *[(b"face", FACE)] * 3]):
        ledger.add(Entry("image", picture, second, region=region), now=0)
        ledger.add(Entry("audio", bytes(10), second, second + 1), now=0)
    ledger.settle(1.5)
    ledger.rewind(now=0)
    images = [(entry.start, entry.payload, entry.region) for entry in ledger.unsent if entry.kind == "image"]
    assert images == [(2, b"whole", None), (3, b"face", FACE)]


def test_wrong_frames_are_explained(server):
    with Stream(server.url, video=True) as stream:
        for frame, region, reason in (
            (np.zeros((48, 64, 4), np.uint8), None, "RGB"),
            (np.zeros((48, 64, 3)), None, "uint8"),
            (np.zeros((48, 64), np.uint8), None, "RGB"),
            (np.zeros((0, 64, 3), np.uint8), None, "no pixels"),
            (np.zeros((48, 64, 3), np.uint8), FACE, "JPEG or PNG"),
            (b"picture", (0, 0, 640, 480), "fractions"),
        ):
            with pytest.raises(ClientError, match=reason):
                stream.add_video(frame, 0.0, region)
