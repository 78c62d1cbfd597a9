// One channel's page: its chain of stages, in the order that video flows, and its incidents.

import { silenceList } from "../alerts/silences.js";
import { get, getOrNull } from "../common/api.js";
import { poll } from "../common/contact.js";
import { el, fill, keyedList, setText } from "../common/dom.js";
import { number } from "../common/format.js";
import { incidentLink } from "../common/route.js";
import { badge } from "../streams/condition.js";
import { tile } from "../wall/tile.js";
import { airBadge, shownAs } from "./channel.js";
import { incidentList } from "./incident-list.js";

const INCIDENTS_LISTED = 10;

export function channelView(name, signal) {
  const [heading, labels] = [el("h1", {}, name), el("span", { class: "badges current" })];
  const missing = el("p", { class: "empty", hidden: true }, "There is no channel of this name. ", el("a", { href: "#/" }, "See all streams"));
  const chain = el("ol", { class: "chain", "aria-label": "Stages" });
  const showStages = keyedList(chain, (stage) => stage.name, stageCard);
  const [open, past] = [incidentList(""), incidentList("No incident has ended yet.")];
  const openCard = el("section", { class: "card list-only open-incidents", hidden: true }, open.element);
  const all = el("a", { href: `#/incidents?channel=${name}` }, "All incidents of this channel");
  const pastCard = el("section", { class: "card", hidden: true }, el("header", {}, el("h2", {}, "Past incidents"), all), past.element);

  async function load() {
    const [channel, { streams }] = await Promise.all([getOrNull(`channels/${name}`), get("streams", { channel: name, limit: 5000 })]);
    // A feed may serve several channels, so an incident here may be filed under another.
    const incidents = await Promise.all((channel?.incidents ?? []).slice(0, INCIDENTS_LISTED).map((id) => getOrNull(`incidents/${id}`)));
    if (signal.aborted) return;
    missing.hidden = Boolean(channel);
    chain.hidden = pastCard.hidden = !channel;
    setText(heading, channel?.title || name);
    fill(labels, channel && airBadge(channel));
    open.update(incidents.filter(Boolean));
    openCard.hidden = !incidents.length;
    showStages((channel?.stages ?? []).map((stage) => ({ ...stage, streams, root: incidents.find((each) => each?.id === stage.incident)?.stream })));
  }
  poll(load, 1, signal);
  poll(async () => past.update((await get("incidents", { channel: name, open: false, limit: INCIDENTS_LISTED })).incidents), 5, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, heading, labels));
  return { title: name, page: "wall", content: [toolbar, missing, openCard, chain, silenceList({ channel: name }, signal), pastCard] };
}

function stageCard({ name }) {
  const labels = el("span", { class: "badges current" });
  const begins = el("a", { class: "begins current", hidden: true });
  const why = el("p", { class: "muted current" });
  const list = el("ul", { "aria-label": `Streams of ${name}` });
  const showMembers = keyedList(list, ({ name, shown }) => `${name} ${shown?.ladder} ${Boolean(shown?.rungs)}`, memberTile);
  const element = el("li", { class: "stage" }, el("header", {}, el("h2", {}, name), labels), el("div", { class: "verdict" }, begins, why), list);

  function update(stage) {
    const hasChoice = stage.members.length > 1;
    element.classList.toggle("is-root", Boolean(stage.incident));
    begins.hidden = !stage.incident;
    setText(begins, `The trouble begins here${stage.root && hasChoice ? `, on ${stage.root}` : ""}`);
    if (stage.incident) begins.href = incidentLink(stage.incident);
    fill(labels, healthBadge(stage), el("span", { class: "muted" }, delayWords(stage)));
    fill(why, hasChoice && stage.best && el("strong", {}, `Best: ${stage.best}`), stage.why);
    const asTile = (member) => ({
      name: member.name,
      shown: shownAs(member, stage.streams),
      isBest: hasChoice && member.name === stage.best,
      note: hasChoice ? delayWords(member) : "",
    });
    showMembers(stage.members.map(asTile));
  }
  return { element, update };
}

const delayWords = ({ delay }) => (delay == null ? "" : `Delay ${number(delay, 1, "s")}`);

function healthBadge({ healthy, members }) {
  if (healthy == null) return badge("plain", "Not known");
  if (!healthy) return badge("critical", "In trouble");
  const well = members.filter((member) => member.healthy).length;
  return well === members.length ? badge("good", "Healthy") : badge("warning", `${well} of ${members.length} healthy`);
}

function memberTile({ name, shown }) {
  if (!shown) return { element: el("li", { class: "empty" }, `There is no stream named ${name} now.`), update() {} };
  const { element, update } = tile(shown);
  const best = element.appendChild(el("span", { class: "best current", hidden: true }, "Best"));
  return {
    element,
    update(member) {
      best.hidden = !member.isBest;
      update({ ...member.shown, tags: [], note: member.note });
    },
  };
}
