const on = (type, selector, act) =>
  document.addEventListener(type, (event) => {
    const element = event.target.closest(selector);
    if (element) act(element);
  });

function showChosenType() {
  const chosen = document.querySelector('[type="radio"][name="type"]:checked')?.value;
  for (const part of document.querySelectorAll("[data-types]"))
    part.hidden = part.disabled = !part.dataset.types.split(" ").includes(chosen);
}
on("change", '[type="radio"][name="type"]', showChosenType);
// Going back to the page, a browser restores the choice.
addEventListener("pageshow", showChosenType);

on("input", '[name="max_clicks"]', ({ value, form }) => {
  if (value === "1") form.querySelector('[type="checkbox"][name="confirm"]').checked = true;
});

on("click", "[data-add]", (button) => {
  const list = button.closest("[data-rows]");
  const template = list.querySelector("template");
  template.insertAdjacentHTML("beforebegin", template.innerHTML.replaceAll("NUMBER", list.dataset.rows++));
  showFitting();
  template.previousElementSibling.querySelector("input, select").focus();
});

on("click", "[data-remove]", (button) => {
  button.closest("[data-rows]").querySelector("[data-add]").focus();
  button.closest("fieldset").remove();
});

/** A field that has something in it stays, since it is sent whether it is seen or not. */
function showFitting() {
  for (const field of document.querySelectorAll("[data-for]")) {
    const { value: type } = field.closest(".row").querySelector('[name$=".type"]');
    field.parentElement.hidden = field.value === "" && !field.dataset.for.split(" ").includes(type);
  }
}
on("change", '.row [name$=".type"]', showFitting);
document.addEventListener("htmx:after:swap", showFitting);
showFitting();

// An instant is sent in UTC, by the hidden field after the one that is shown.
on("input", '[type="datetime-local"]', (shown) => {
  shown.nextElementSibling.value = shown.value && new Date(shown.value).toISOString();
});

function showInstants() {
  for (const shown of document.querySelectorAll('[type="datetime-local"]')) {
    const at = new Date(shown.nextElementSibling.value);
    if (!shown.value && !Number.isNaN(at.getTime()))
      shown.value = new Date(at - at.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
  }
}
document.addEventListener("htmx:after:swap", showInstants);
showInstants();

const [, editedLink = ""] = /^\/admin\/links\/(\w+)\/edit$/.exec(location.pathname) ?? [];

/** Nothing if it cannot be asked: sending the form will tell. */
const askAbout = ({ domain }, slug = "") =>
  fetch(`/admin/links/slug?${new URLSearchParams({ domain: domain.value, slug, link: editedLink })}`)
    .then((response) => (response.redirected ? { isSignedOut: true } : response.ok ? response.json() : {}))
    .catch(() => ({}));

async function checkSlug(fields) {
  const { slug } = fields;
  if (!slug.isConnected) return;
  const asked = slug.value;
  const isOwn =
    asked === slug.defaultValue &&
    fields.domain.selectedOptions[0].defaultSelected &&
    location.pathname.endsWith("/edit");
  const { available, reason } = asked && !isOwn ? await askAbout(fields, asked) : {};
  // The form may have been sent and replaced meanwhile, and then its own link has the slug.
  if (slug.value !== asked || !slug.isConnected) return;
  const note = document.getElementById(slug.getAttribute("aria-describedby"));
  Object.assign(note, {
    role: "status",
    className: available === false ? "fault" : "quiet",
    textContent: reason ?? (available ? "This slug is available." : ""),
  });
  slug.ariaInvalid = available === false;
}

let typing;
on("input", '.slug input, [name="domain"]:has(option)', ({ form }) => {
  clearTimeout(typing);
  if (form.elements.slug) typing = setTimeout(checkSlug, 300, form.elements);
});

on("click", "[data-words]", async ({ form: { elements } }) => {
  const { slug, isSignedOut } = await askAbout(elements);
  // By way of the sign-in page.
  if (isSignedOut) return location.assign(location.href.split("#")[0]);
  elements.slug.value = slug ?? elements.slug.value;
  await checkSlug(elements);
});

/** The question about a URL's query is asked only when it has one. A choice of the owner's is changed only to hide a secret. */
function askAboutQuery(typedIn) {
  for (const box of document.querySelectorAll("[data-secret-query]")) {
    const { target_url: url, target_query: choice } = box.closest("form").elements;
    const [, query] = /^[^?#]*(\?[^#]+)/.exec(url.value.trim()) ?? [];
    box.hidden = !query;
    const isSecret = new RegExp(box.dataset.secretQuery, "i").test(query);
    if (!box.dataset.chosen || (isSecret && typedIn === url)) choice.value = isSecret ? "hidden" : "visible";
  }
}
on("input", '[name="target_url"]', askAboutQuery);
on("change", "[data-secret-query]", (box) => {
  box.dataset.chosen = "true";
});
document.addEventListener("htmx:after:swap", askAboutQuery);
askAboutQuery();

const UNITS = { w: "week", d: "day", h: "hour", m: "minute", s: "second" };
const inWords = (duration) =>
  duration
    .replace(
      /([\d.]+) ?([wdhms]) ?/g,
      (_, count, unit) => `${count} ${UNITS[unit]}${count === "1" ? "" : "s"} `,
    )
    .trim();

function showConsequences() {
  for (const sentence of document.querySelectorAll(".consequence")) {
    const form = sentence.closest("form");
    const life = form.elements.expires_in.selectedOptions[0].text;
    const stay = inWords(form.elements.session_duration?.value ?? "") || sentence.dataset.session;
    const text = form.querySelector('[name="one_time_use"]:checked')
      ? `The link can be opened once, within ${life}. That visitor then has access for ${stay}, and needs a new link after that.`
      : `The link can be opened any number of times within ${life}. Each opening gives access for ${stay}.`;
    // A screen reader would read it out again at every key.
    if (sentence.textContent !== text) sentence.textContent = text;
  }
}
for (const type of ["input", "htmx:after:swap"]) document.addEventListener(type, showConsequences);
showConsequences();
