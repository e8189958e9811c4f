// Sorts a table by the heading that is chosen, and offers each chart as a file.
for (const table of document.querySelectorAll("table")) {
  const [head, ...rest] = table.rows;
  const rows = rest.filter((row) => !row.querySelector("th")); // a mean or an SD stays at the foot
  if (!head?.querySelector("th") || rows.length < 2) continue;
  for (const cell of head.cells) {
    const button = document.createElement("button");
    button.append(...cell.childNodes);
    cell.append(button);
    cell.onclick = () => {
      const sign = cell.ariaSort === "ascending" ? -1 : 1;
      const text = (row) => row.cells[cell.cellIndex]?.textContent.trim() ?? "";
      const number = (row) => parseFloat(text(row).replace(/^< /, ""));
      const absent = (row) => ["", "n/a"].includes(text(row));
      const numeric = rows.every((row) => absent(row) || !isNaN(number(row)));
      const order = (a, b) => (numeric ? number(a) - number(b) : text(a).localeCompare(text(b), "en", { numeric: true }));
      rows.sort((a, b) => absent(a) - absent(b) || sign * order(a, b) || 0);
      head.after(...rows);
      for (const other of head.cells) other.removeAttribute("aria-sort");
      cell.ariaSort = sign > 0 ? "ascending" : "descending";
    };
  }
}
document.querySelectorAll("img").forEach((image, index) => {
  const name = image.alt.toLowerCase().replace(/[^a-z0-9]+/g, "-").slice(0, 60);
  const link = Object.assign(document.createElement("a"), { href: image.src, download: `${index + 1}-${name}.svg` });
  link.className = "save";
  link.textContent = "Save as SVG";
  image.after(link);
});
