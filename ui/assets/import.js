const form = document.querySelector("#import");
const [bar, report] = [form.querySelector("progress"), form.querySelector("#report")];

// A preview holds only for the file and the choices that it was made with.
form.addEventListener("change", () => report.replaceChildren());

async function showProgress() {
  const { phase, percent } = await (await fetch("/admin/import/progress")).json();
  if (phase === "importing") bar.value = percent;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!bar.hidden) return;
  const query = new URLSearchParams(new FormData(form, event.submitter));
  query.delete("format", "");
  bar.removeAttribute("value");
  bar.hidden = false;
  const timer = setInterval(showProgress, 1500);
  try {
    const response = await fetch(`/admin/import/upload?${query}`, {
      method: "POST",
      body: form.querySelector('[type="file"]').files[0],
    });
    // By way of the sign-in page.
    if (response.status === 401) return location.reload();
    // Postern's own HTML, in which the file's text is escaped.
    if (response.headers.get("content-type").startsWith("text/html"))
      report.innerHTML = await response.text();
    else report.textContent = `Postern answered ${response.status}. Try again.`;
  } catch {
    report.textContent = "Postern could not be reached. Check your connection and try again.";
  }
  clearInterval(timer);
  bar.hidden = true;
});
