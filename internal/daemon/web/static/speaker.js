// Sounds a machine's speaker.

import { h, setText } from "./dom.js";
import { watch } from "./mirror.js";

/** By channel. The specification has the second "slightly quieter", which is 2 dB here. */
const VOLUMES = [0.04, 0.032];

/**
 * Returns the button that mutes it.
 * @param {number} id @param {() => boolean} running @param {AbortSignal} signal
 */
export function speaker(id, running, signal) {
  const audio = new AudioContext();
  const channels = VOLUMES.map(() => {
    const tone = new OscillatorNode(audio, { type: "square" }), level = new GainNode(audio, { gain: 0 });
    tone.connect(level).connect(audio.destination);
    tone.start();
    return { tone, level };
  });
  const muted = () => localStorage.getItem("muted") === "true";
  const button = h("button", { click: () => (localStorage.setItem("muted", String(!muted())), update()) });
  const update = () => {
    setText(button, muted() ? "Unmute" : "Mute");
    channels.forEach(({ tone, level }, i) => {
      const frequency = copy.state[i] ?? 0, audible = frequency > 0 && frequency < audio.sampleRate / 2;
      if (audible) tone.frequency.value = frequency;
      level.gain.value = audible && running() && !muted() ? VOLUMES[i] : 0;
    });
  };
  const copy = watch(id, 0, update, signal), checking = setInterval(update, 250);
  update();
  // A browser stays silent until the user has done something.
  for (const gesture of ["pointerdown", "keydown"]) addEventListener(gesture, () => audio.resume(), { signal });
  signal.addEventListener("abort", () => (clearInterval(checking), audio.close()));
  return button;
}
