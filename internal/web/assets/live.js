// Keeps the page up to date by changing only what differs, so that a selection, the focus, an open
// table and a zoom all stay. It never pauses, and says so when what it shows is out of date.
import { drawCharts } from "./charts.js";

const refreshEvery = 2000;
// The daemon gives up on Postgres before this, and can then say so itself.
const giveUpAfter = 25000;
const staleAfter = 15000;

const banner = document.getElementById("stale");
const title = () => document.title.replace(/^\(out of date\) /, "");
const newYorkTime = new Intl.DateTimeFormat("en-US", { timeZone: "America/New_York", timeStyle: "long", hourCycle: "h23" });
let refreshedAt = Date.now();
let askedAt = 0;

function setStale(cause) {
  const text = cause && `${cause} This page is out of date: it was read at ${newYorkTime.format(refreshedAt)}.`;
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !cause;
  document.body.classList.toggle("stale", Boolean(cause));
  document.title = (cause ? "(out of date) " : "") + title();
}

function morph(fresh) {
  const focused = document.activeElement;
  const holder = focused.closest("[id]")?.id;
  Idiomorph.morph(document.getElementById("main"), fresh.getElementById("main"), {
    callbacks: {
      // A chart belongs to its script, and a form to whoever is filling it in.
      beforeNodeMorphed: (node) => !node.hasAttribute?.("data-own"),
      beforeAttributeUpdated: (name) => name !== "open",
    },
  });
  document.title = fresh.title;
  // A browser may drop the focus of a row that has moved.
  if (focused !== document.body && document.activeElement === document.body) {
    const again = focused.isConnected ? focused : document.getElementById(holder)?.querySelector("a");
    again?.focus({ preventScroll: true });
  }
  drawCharts();
}

// fetchPage returns the fresh page or, if there is none to show, the cause.
async function fetchPage() {
  try {
    const response = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(giveUpAfter) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!fresh.getElementById("main")) return { cause: `The daemon does not answer (HTTP ${response.status}).` };
    if (response.status < 500 || document.getElementById("problem")) return { fresh };
    return { cause: fresh.getElementById("problem").textContent.trim() };
  } catch {
    return { cause: "The daemon does not answer. Check that it is running and can be reached from here." };
  }
}

async function refresh() {
  if (askedAt) return;
  askedAt = Date.now();
  const { fresh, cause } = await fetchPage();
  askedAt = 0;
  if (fresh) {
    morph(fresh);
    refreshedAt = Date.now();
  }
  setStale(cause ?? "");
}

function tick() {
  const now = Date.now();
  if (banner.hidden && askedAt && now - askedAt > refreshEvery && now - refreshedAt > staleAfter) setStale("The daemon is slow to answer.");
  // A hidden tab asks seldom, and only so that its title stays true.
  if (!document.hidden || now - refreshedAt > 15 * refreshEvery) refresh();
}

drawCharts();
setInterval(tick, refreshEvery);
document.addEventListener("visibilitychange", tick);
