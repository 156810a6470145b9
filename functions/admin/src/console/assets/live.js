// Keeps a run's progress moving, and renews the page's figures when the run ends.
"use strict";

const PAUSE_MS = 1000;

async function load(url, options = {}) {
  // A redirect means that the session has ended.
  const response = await fetch(url, { redirect: "error", ...options });
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

function renew(id, source) {
  const old = document.getElementById(id);
  const fresh = source.getElementById(id);
  if (!old || !fresh) return;
  const hadFocus = old.contains(document.activeElement);
  old.replaceChildren(...fresh.childNodes);
  if (hadFocus) old.querySelector("button:enabled, a")?.focus();
}

async function follow() {
  let pause = PAUSE_MS;
  for (let running; (running = document.querySelector("[data-progress]")); ) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (document.hidden) continue;
    try {
      const latest = await load(running.dataset.progress);
      if (latest.querySelector("[data-progress]")) {
        renew("run", latest);
      } else {
        const page = await load(location.pathname);
        for (const region of document.querySelectorAll("[data-region]")) renew(region.id, page);
      }
      pause = PAUSE_MS;
    } catch {
      pause = Math.min(pause * 2, 60 * PAUSE_MS);
    }
  }
}

follow();
