// An alert's clip, or the reason why it has none or cannot be played.

import { address, call, get } from "../common/api.js";
import { el, setText } from "../common/dom.js";
import { sentence } from "../common/format.js";
import { alertPath } from "./alert-list.js";

const DOWNLOAD_TIMEOUT_MS = 60_000;
const USE_A_PLAYER = "Download the clip, and open it in a player such as VLC.";
const NO_CODEC = `This browser cannot play the stream's codec. ${USE_A_PLAYER}`;
const NO_DECODE = `This browser stopped at video that it cannot decode. ${USE_A_PLAYER}`;

/** Call `update(alert)` at each poll: it tries again until the clip has loaded. */
export function clipCard(id) {
  const path = `${alertPath(id)}/clip.mp4`;
  const note = el("p", { class: "muted" });
  const video = el("video", { controls: true, playsinline: true, preload: "auto", "aria-label": "Clip", hidden: true, onerror, onloadedmetadata });
  const download = el("a", { class: "button", href: address(path), hidden: true }, "Download");
  let arrivedWhole = false;

  function giveUp(words) {
    video.hidden = true;
    setText(note, words);
  }

  /** A browser reports a failed request as it does an unknown codec, so fetch the clip to tell which it was. */
  async function onerror() {
    const { code } = video.error;
    const hadArrived = arrivedWhole;
    try {
      await call("GET", path, { timeout: DOWNLOAD_TIMEOUT_MS, discard: true });
      arrivedWhole = true;
      if (hadArrived && code !== MediaError.MEDIA_ERR_NETWORK) return giveUp(code === MediaError.MEDIA_ERR_DECODE ? NO_DECODE : NO_CODEC);
    } catch (error) {
      arrivedWhole = false;
      giveUp(`The clip could not be fetched. ${sentence(error.message)} Trying again…`);
    }
    video.removeAttribute("src");
  }

  function onloadedmetadata() {
    if (!video.videoWidth) return giveUp(NO_CODEC); // it would play the sound alone
    video.hidden = false;
    setText(note, "The stream's own packets, from about 5 s before the trouble began to 5 s after the alert fired.");
  }

  async function update(alert) {
    if (video.src) return;
    try {
      await call("HEAD", path);
    } catch (error) {
      if (error.status === 401) throw error;
      const refusal = await get(path).then(() => null, (answer) => answer);
      if (refusal?.status === 404) setText(note, `${sentence(refusal.message)}.`);
      else setText(note, "The clip could not be fetched. Trying again…");
      return;
    }
    video.src = address(path);
    video.hidden = Boolean(note.textContent);
    download.hidden = false;
    download.download = `${alert.stream}-${alert.kind}-${new Date(alert.began_at * 1000).toISOString().replace(/[-:]|\.\d+/g, "")}.mp4`;
  }
  return { element: el("section", { class: "card clip" }, el("header", {}, el("h2", {}, "Clip"), download), video, note), update };
}
