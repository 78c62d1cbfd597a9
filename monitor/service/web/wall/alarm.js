// A sound for each new alert, if the user asks for it.

import { button, setText } from "../common/dom.js";
import { currentRoute, setQuery } from "../common/route.js";

const TONES_HZ = [880, 660, 880, 660];
const TONE_SECONDS = 0.22;

export function alarm(signal) {
  const isOn = () => currentRoute().query.sound === "1";
  const element = button("Sound", toggle, { class: "on-screen", title: "Make a sound when an alert fires" });
  let audio = null;
  let known = null;

  function toggle() {
    if (!(isOn() && audio?.state === "suspended")) setQuery({ sound: isOn() ? null : "1" });
    known = null;
    show();
    if (isOn()) play(TONES_HZ.slice(0, 1)); // so that the volume can be set
  }

  function show() {
    if (isOn()) audio ??= Object.assign(new AudioContext(), { onstatechange: show });
    element.ariaPressed = String(isOn());
    // A browser keeps a page quiet until it has been clicked.
    setText(element, isOn() && audio.state === "suspended" ? "Click to allow sound" : "Sound");
  }

  function play(tones) {
    audio.resume();
    const volume = new GainNode(audio, { gain: 0.25 });
    volume.connect(audio.destination);
    tones.forEach((frequency, place) => {
      const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
      tone.connect(volume);
      tone.start(audio.currentTime + place * TONE_SECONDS);
      tone.stop(audio.currentTime + (place + 0.8) * TONE_SECONDS);
    });
  }

  /** `alerts` are all that fire and are not silenced. Those that were there at the start are no news. */
  function update(alerts) {
    if (!isOn()) return;
    if (known && audio.state === "running" && alerts.some(({ id }) => !known.has(id))) play(TONES_HZ);
    known = new Set(alerts.map(({ id }) => id));
  }

  signal.addEventListener("abort", () => audio?.close());
  show();
  return { element, isOn, update };
}
