
// Renews the preview of a transform while its form is edited. Without this, the Preview button does the same.

const TYPING_PAUSE_MS = 350;

function watchEditor() {
  const form = document.getElementById("editor");
  const section = document.getElementById("transform");
  if (!form || !section) return;
  let timer;
  let latest = 0;

  async function refresh() {
    if (!section.open) return;
    const asked = ++latest;
    const body = new URLSearchParams(new FormData(form));
    body.set("do", "preview");
    const region = document.getElementById("preview");
    try {
      const page = await load(form.getAttribute("action"), { method: "POST", body });
      // An earlier answer may come after a later one.
      if (asked !== latest) return;
      const wasOpen = region.querySelector("details")?.open;
      renew("preview", page);
      if (wasOpen) region.querySelector("details")?.setAttribute("open", "");
    } catch {
      if (asked === latest) region.textContent = "The preview could not be loaded. Press Preview to try again.";
    }
  }

  function refreshSoon() {
    clearTimeout(timer);
    timer = setTimeout(refresh, TYPING_PAUSE_MS);
  }

  form.addEventListener("input", refreshSoon);
  section.addEventListener("toggle", refreshSoon);
  refreshSoon();
}

watchEditor();
