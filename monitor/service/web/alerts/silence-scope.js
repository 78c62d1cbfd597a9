// The fields that choose a silence's streams. They offer the names and tags in use, and say what the choice covers.

import { get } from "../common/api.js";
import { field, textInput } from "../common/dialog.js";
import { button, el, fill, setText } from "../common/dom.js";
import { splitTags } from "../common/format.js";
import { coverageWords } from "./coverage.js";

const NAMES_OFFERED = 50;
const TAGS_OFFERED = 12;

export function scopeFields(chosenStream) {
  const stream = textInput("stream", { value: chosenStream, placeholder: "Any stream", list: "stream-names", maxlength: 64, oninput: refresh });
  const tags = textInput("tags", { placeholder: "Any tag", oninput: refresh });
  const names = el("datalist", { id: "stream-names" });
  const offeredTags = el("p", { class: "offers", role: "group", "aria-label": "In use" });
  const covers = el("p", { class: "covers", role: "status" });
  const consent = el("input", { type: "checkbox" });
  const consentLabel = el("label", { class: "tick" }, consent);
  const consentWords = consentLabel.appendChild(el("span"));
  let asked = 0;

  const chosen = () => ({ stream: stream.value.trim() || null, tags: splitTags(tags.value) });
  const isEverything = () => /^\**$/.test(stream.value.trim()) && !chosen().tags.length;
  const coverage = () => get("silences/coverage", { stream: chosen().stream, tag: chosen().tags });

  async function refresh() {
    const turn = ++asked;
    askConsent(isEverything() && "Yes, silence every stream");
    try {
      const list = await get("streams", { q: stream.value.replace(/[*?]/g, " "), limit: NAMES_OFFERED });
      if (turn === asked) offer(list);
      const covered = await coverage();
      if (turn === asked) showCoverage(covered);
    } catch (error) {
      if (turn === asked) setText(covers, error.status === 422 ? "Choose a name from the list: a title will not do." : error.message);
    }
  }

  function showCoverage(covered) {
    setText(covers, coverageWords(covered));
    covers.classList.toggle("none", !covered.covers_count);
    if (!covered.covers_count && !isEverything()) askConsent("Keep it for streams that are added later");
  }

  function askConsent(words) {
    if (words !== consentWords.textContent) consent.checked = false;
    consentLabel.hidden = !words;
    setText(consentWords, words || "");
  }

  function offer(list) {
    const titles = new Map(list.streams.flatMap((each) => [[each.ladder ?? each.name, each.title], [each.name, each.title]]));
    fill(names, [...titles].map(([value, title]) => el("option", { value, label: title && `${title} (${value})` })));
    const typing = chosen().tags.find((tag) => !list.tags.includes(tag)) ?? "";
    const unchosen = list.tags.filter((tag) => !chosen().tags.includes(tag) && tag.toLowerCase().includes(typing.toLowerCase()));
    offeredTags.replaceChildren(...unchosen.slice(0, TAGS_OFFERED).map((tag) => button(tag, () => addTag(tag, typing))));
  }

  function addTag(tag, inPlaceOf) {
    tags.value = [...chosen().tags.filter((each) => each !== inPlaceOf), tag].join(", ");
    tags.focus();
    refresh();
  }

  /** The silence's `stream` and `tags`. Throws if they cover everything or nothing, and the user has not said yes to that. */
  async function confirmed() {
    const covered = await coverage();
    showCoverage(covered);
    if (isEverything() && !consent.checked) throw new Error("Choose a stream or a tag, or tick “Yes, silence every stream”.");
    if (!covered.covers_count && !consent.checked) throw new Error("This silence would cover no stream. Check the name and the tags.");
    return chosen();
  }

  refresh();
  const fields = [field("Stream", stream, "A name, a ladder, or a pattern such as sport-*."), names, field("Tags", tags), offeredTags, covers, consentLabel];
  return { fields, confirmed };
}
