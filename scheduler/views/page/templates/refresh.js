const EVERY_MS = 20000;
const lost = document.getElementById("lost");

function replaceWith(fresh) {
  const scrollers = () => [...document.querySelectorAll(".scroller")];
  const places = scrollers().map((each) => [each.scrollLeft, each.scrollTop]);
  const focusable = () => [...document.querySelectorAll("nav a, .scroller")];
  const nameOf = (each) => each.getAttribute("href") ?? each.closest("section").querySelector("h2")?.textContent;
  const focused = focusable().includes(document.activeElement) && nameOf(document.activeElement);
  for (const part of ["header", "main"]) {
    document.querySelector(part).replaceWith(fresh.querySelector(part));
  }
  document.title = fresh.title;
  scrollers().forEach((each, index) => each.scrollTo(...(places[index] ?? [0, 0])));
  focusable().find((each) => nameOf(each) === focused)?.focus({ preventScroll: true });
}

function sayNotCurrent(what, cure) {
  const [title, advice] = ["h2", "p"].map((tag) => document.createElement(tag));
  title.textContent = `${what} since ${document.querySelector("header").dataset.madeAt}`;
  advice.textContent = `What is below may be out of date. ${cure}`;
  lost.replaceChildren(title, advice);
  lost.hidden = false;
}

async function refresh() {
  try {
    // Built from its parts, since fetch refuses an address that has a password in it.
    const address = location.origin + location.pathname + location.search;
    const reply = await fetch(address, { signal: AbortSignal.timeout(EVERY_MS - 2000) });
    if (reply.status === 401) {
      return sayNotCurrent("PASSWORD REFUSED: not updated", "Load the page again, and give the new password.");
    }
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (!fresh.querySelector("header[data-made-at]")) throw new Error("not the daemon's page");
    replaceWith(fresh);
    lost.hidden = true;
  } catch {
    const cure = "The connection is lost. Check the network, and that the daemon is running.";
    sayNotCurrent("NO CONTACT with the scheduler", `${cure} This page keeps trying.`);
  }
}

// A phone in a pocket spends none of the link, and catches up as soon as it is looked at.
setInterval(() => document.hidden || refresh(), EVERY_MS);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
