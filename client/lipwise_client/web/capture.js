// The microphone and camera, on one clock: that of the audio context.

const LONGEST_SIDE = 640;
// A large mouth is shrunk before it is read, which hides the JPEG's damage. Between these widths, in pixels, the
// quality falls in proportion. On the tuning halves of GRID and faces/dev, that cost no more words than chance does.
const SMALL_MOUTH = { width: 40, quality: 0.85 };
const LARGE_MOUTH = { width: 100, quality: 0.35 };
const MEAN_GAP = 1 / 31; // seconds between frames, at the least. One may come sooner, since the audio's clock moves in steps
const WHOLE_EVERY = 1; // seconds between whole frames, in which new faces are found. The others hold only the known ones
const JPEG_BLOCK = 16; // pixels. A region that keeps to these is compressed just as its frame would be
const STALL = 1500; // ms without samples, after which the audio context is taken to be suspended
const SLICE = 200; // ms of media in each piece from a MediaRecorder

// The browser's own clean-up is tuned for people, and takes away what the recogniser needs.
const RAW = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const CAMERA = { width: { ideal: 640 }, height: { ideal: 480 }, frameRate: { ideal: 30 }, facingMode: "user" };

/** Its message is fit to show to the person at the screen. */
export class CaptureError extends Error {
  name = "CaptureError";
}

/**
 * Opens the devices, and resolves to `{sampleRate, channels, hasVideo, warning, start, stop}`. Without a usable
 * camera it goes on with the microphone, and `warning` says why. `video` is the element that shows the camera.
 * Up to so many `channels` are kept unmixed, if the device has them. The audio is at the device's rate, or at
 * `sampleRate` if the browser can resample it.
 * `start(stream, {process, onEnded, onSound})` feeds a Stream. `process(samples, time)` may change each chunk in
 * place. `onSound(state)` says "flowing" when samples come, and "stalled" when they stop. If none ever
 * come, a MediaRecorder takes over, which it reports as "recorded"; `process` then sees nothing.
 */
export async function capture({ video = null, audio = {}, channels = 1, sampleRate } = {}) {
  if (!navigator.mediaDevices?.getUserMedia) {
    throw new CaptureError("Browsers allow the microphone only on https, or on localhost. Open the page there.");
  }
  const wanted = { ...RAW, ...(channels > 1 && { channelCount: { ideal: channels } }), ...audio };
  const ask = (camera) => navigator.mediaDevices.getUserMedia({ audio: wanted, video: camera });
  let media = null;
  let warning = null;
  if (video) {
    media = await ask(CAMERA).catch((error) => {
      warning = `${explain(error, "camera")} Lipwise is listening without lips.`;
    });
  }
  media ??= await ask(false).catch((error) => {
    throw new CaptureError(explain(error, "microphone"));
  });

  const { context, source } = sourceOf(media, sampleRate);
  const hasVideo = media.getVideoTracks().length > 0;
  const channelCount = Math.min(channels, media.getAudioTracks()[0].getSettings().channelCount ?? 1);
  const listeners = new AbortController();
  let stopped = false;
  let watchdog, recorder;

  function stop() {
    if (stopped) return;
    stopped = true;
    clearInterval(watchdog);
    listeners.abort();
    if (recorder?.state === "recording") recorder.stop();
    for (const track of media.getTracks()) track.stop();
    if (hasVideo) video.srcObject = null;
    context.close();
  }

  function start(stream, { process, onEnded, onSound } = {}) {
    const origin = context.currentTime;
    let sound = "starting";
    let heardAt = performance.now();
    const report = (state) => {
      const changed = state !== sound;
      sound = state;
      if (changed) onSound?.(state);
    };
    const tap = new AudioWorkletNode(context, "lipwise-tap", {
      channelCount, channelCountMode: "explicit", processorOptions: { channelCount },
      channelInterpretation: channelCount > 1 ? "discrete" : "speakers",
    });
    tap.port.onmessage = ({ data: { samples, time } }) => {
      if (stopped || recorder) return;
      heardAt = performance.now();
      report("flowing");
      process?.(samples, time - origin);
      stream.addAudio(samples, time - origin);
    };
    source.connect(tap).connect(context.destination); // the tap is silent
    // iOS suspends the context for a call, and may let it go on only at a touch.
    const resume = () => context.state === "running" || context.resume().catch(() => {});
    for (const type of ["pointerup", "keydown", "visibilitychange"]) {
      document.addEventListener(type, resume, { signal: listeners.signal });
    }
    resume();
    watchdog = setInterval(() => {
      if (recorder || performance.now() - heardAt < STALL) return;
      // Firefox never starts a context on a machine without a loudspeaker.
      if (sound === "starting" && context.state !== "running") recorder = record(media, stream);
      report(recorder ? "recorded" : "stalled");
      resume();
    }, STALL / 3);
    for (const track of media.getTracks()) {
      track.onended = () => onEnded?.(track.kind === "audio" ? "microphone" : "camera");
    }
    if (hasVideo) {
      const clock = () => (stopped || recorder ? null : sound === "flowing" ? context.currentTime - origin : NaN);
      film(video, stream, clock);
    }
  }

  try {
    await context.audioWorklet.addModule(new URL("tap.js", import.meta.url));
    if (hasVideo) await Object.assign(video, { srcObject: media, muted: true, playsInline: true }).play();
  } catch (error) {
    stop();
    throw new CaptureError(`This browser could not start recording: ${error.message}`);
  }
  return { sampleRate: context.sampleRate, channels: channelCount, hasVideo, warning, start, stop };
}

function sourceOf(media, sampleRate) {
  const context = new AudioContext({ sampleRate });
  try {
    return { context, source: context.createMediaStreamSource(media) };
  } catch (error) {
    context.close();
    if (sampleRate === undefined) throw error;
    return sourceOf(media); // some versions of Firefox take a microphone only at its own rate
  }
}

/** Sends sound and pictures as one container. Returns null if the browser cannot. */
function record(media, stream) {
  if (!globalThis.MediaRecorder) return null;
  const recorder = new MediaRecorder(stream.usesVideo ? media : new MediaStream(media.getAudioTracks()));
  let sent = Promise.resolve();
  recorder.ondataavailable = ({ data }) => {
    if (data.size) sent = sent.then(async () => stream.addContainer(await data.arrayBuffer()));
  };
  recorder.start(SLICE);
  return recorder;
}

/** Sends each new frame, until `clock` gives null. While it gives NaN, there is no sound to go with them. */
function film(video, stream, clock) {
  const canvas = document.createElement("canvas");
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const next = () => (video.requestVideoFrameCallback ? video.requestVideoFrameCallback(take) : setTimeout(take, 33));
  let due = -Infinity, last = -Infinity, lastWhole = -Infinity;
  let mouth = null, quality;
  stream.addEventListener("mouth", ({ detail }) => (mouth = detail));

  function take() {
    const time = clock();
    if (time === null) return;
    next();
    if (!(time >= due && time > last) || !video.videoWidth || !stream.wantsVideo) return;
    [last, due] = [time, Math.max(due + MEAN_GAP, time)];
    const scale = Math.min(1, LONGEST_SIDE / Math.max(video.videoWidth, video.videoHeight));
    const [width, height] = [video.videoWidth, video.videoHeight].map((side) => Math.round(side * scale));
    const region = time - lastWhole < WHOLE_EVERY ? stream.region : null;
    const [x, y, across, down] = region ?? [0, 0, 1, 1];
    const [left, right] = onBlocks(x, across, width), [top, bottom] = onBlocks(y, down, height);
    const size = { width: right - left, height: bottom - top };
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    if (!region) [lastWhole, quality] = [time, qualityFor(mouth ? mouth[2] * width : 0)];
    pen.drawImage(video, -left, -top, width, height);
    // toBlob waits for an idle moment, by when the frame's audio has gone ahead of it.
    const text = atob(canvas.toDataURL("image/jpeg", quality).split(",")[1]);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    stream.addVideo(bytes, time, region && [left / width, top / height, size.width / width, size.height / height]);
  }
  next();
}

function qualityFor(mouthWidth) {
  const share = Math.min(Math.max((mouthWidth - SMALL_MOUTH.width) / (LARGE_MOUTH.width - SMALL_MOUTH.width), 0), 1);
  return SMALL_MOUTH.quality + share * (LARGE_MOUTH.quality - SMALL_MOUTH.quality);
}

/** The first and last pixels of a share of `length`. */
function onBlocks(start, share, length) {
  const first = Math.min(JPEG_BLOCK * Math.round((start * length) / JPEG_BLOCK), Math.max(length - JPEG_BLOCK, 0));
  return [first, Math.min(Math.max(JPEG_BLOCK * Math.ceil(((start + share) * length) / JPEG_BLOCK), first + JPEG_BLOCK), length)];
}

function explain(error, device) {
  switch (error.name) {
    case "NotAllowedError":
    case "SecurityError":
      return `Permission to use the ${device} was refused. Allow it from the icon in the address bar, and start again.`;
    case "NotFoundError":
    case "OverconstrainedError":
      return `No ${device} was found. Plug one in, and start again.`;
    case "NotReadableError":
    case "AbortError":
      return `The ${device} could not be started. Another program may be using it.`;
    default:
      return `The ${device} could not be opened: ${error.message}.`;
  }
}
