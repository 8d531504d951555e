// Replaces the page's content with a fresh copy every two seconds, and says so when it cannot.
async function refresh() {
  const stale = document.getElementById("stale");
  try {
    if (!document.hidden && getSelection().isCollapsed) {
      const response = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(10000) });
      if (!response.ok) throw new Error(response.statusText);
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      const scrolled = [...document.querySelectorAll(".scroll")].map((table) => table.scrollLeft);
      document.querySelector("main").replaceWith(fresh.querySelector("main"));
      document.querySelectorAll(".scroll").forEach((table, i) => (table.scrollLeft = scrolled[i] ?? 0));
      stale.hidden = true;
    }
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, 2000);
}
setTimeout(refresh, 2000);
