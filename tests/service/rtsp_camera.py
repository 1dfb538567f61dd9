"""A network camera on loopback: RTSP with a password, and H.264 and PCM interleaved on its connection."""

import base64
import re
import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction

import av
import numpy as np

FPS, LOGIN = 25, "admin:sesame"
_SDP = (
    "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
    "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\na=control:0\r\n"
    "m=audio 0 RTP/AVP 97\r\na=rtpmap:97 L16/16000/1\r\na=control:1\r\n"
)


def _nal_units(image, count):
    codec = av.CodecContext.create("libx264", "w")
    codec.height, codec.width, codec.pix_fmt, codec.time_base = *image.shape[:2], "yuv420p", Fraction(1, FPS)
    codec.options = {"preset": "ultrafast", "tune": "zerolatency", "slice-max-size": "1400"}
    for number in range(count):
        frame = av.VideoFrame.from_ndarray(image, format="rgb24")
        frame.pts = number
        yield re.split(b"\0?\0\0\1", b"".join(map(bytes, codec.encode(frame))))[1:]


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        self._channels, self._sent = {}, [0, 0]
        with suppress(OSError):
            while head := b"".join(iter(lambda: self.rfile.readline().strip(b"\r\n"), b"")).decode():
                if self._answer(head):
                    return self._play()

    def _answer(self, head):
        method, url = head.split()[:2]
        status, fields, body = "200 OK", "Session: 1\r\n", ""
        if base64.b64encode(LOGIN.encode()).decode() not in head:
            status, fields = "401 Unauthorized", 'WWW-Authenticate: Basic realm="camera"\r\n'
        elif method == "DESCRIBE":
            fields, body = "Content-Type: application/sdp\r\n", _SDP
        elif method == "SETUP":
            pair = re.search(r"interleaved=(\d+)-\d+", head)
            self._channels[int(url[-1])] = int(pair[1])
            fields += f"Transport: RTP/AVP/TCP;unicast;{pair[0]}\r\n"
        number = re.search(r"CSeq: (\d+)", head)[1]
        fields += f"CSeq: {number}\r\nContent-Length: {len(body)}\r\n"
        self.wfile.write(f"RTSP/1.0 {status}\r\n{fields}\r\n{body}".encode())
        return method == "PLAY"

    def _play(self):
        blocks, began = self.server.blocks, time.monotonic()
        for number, (units, block) in enumerate(zip(self.server.frames, blocks, strict=True)):
            time.sleep(max(0.0, began + number / FPS - time.monotonic()))
            for at, unit in enumerate(units, 1):
                self._send(0, 96 | 128 * (at == len(units)), number * 90_000 // FPS, unit)
            self._send(1, 97, number * len(block), block.astype(">i2").tobytes())

    def _send(self, track, kind, stamp, payload):
        self._sent[track] += 1
        packet = struct.pack(">BBHII", 0x80, kind, self._sent[track], stamp, track + 1) + payload
        self.wfile.write(struct.pack(">cBH", b"$", self._channels[track], len(packet)) + packet)


@contextmanager
def rtsp_camera(pcm, image):
    """Gives its host and port. Each caller is played the recording once, in real time."""
    samples, step = np.frombuffer(pcm, "<i2"), 16_000 // FPS
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.blocks = samples[: len(samples) // step * step].reshape(-1, step)
        server.frames = list(_nal_units(image, len(server.blocks)))
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
