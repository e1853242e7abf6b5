// Buttons that copy, and buttons that ask first.

async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // A page on plain http has no clipboard API.
  const area = Object.assign(document.createElement("textarea"), { value: text });
  document.body.append(area);
  area.select();
  document.execCommand("copy");
  area.remove();
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("[data-copy]");
  if (!button) return;
  button.textContent = await copy(button.dataset.copy).then(
    () => "Copied",
    () => "Not copied",
  );
  setTimeout(() => {
    button.textContent = "Copy";
  }, 2000);
});

// Before htmx hears of it.
document.addEventListener(
  "submit",
  (event) => {
    const question = event.submitter?.dataset.ask;
    if (!question || confirm(question)) return;
    event.preventDefault();
    event.stopPropagation();
  },
  true,
);
