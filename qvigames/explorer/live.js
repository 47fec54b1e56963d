// What only the browser can do for a `Live` widget. It writes to the kernel through unseen boxes.
if (!window.qvigames) {
  const send = (inside, box, text) => {
    const input = inside.closest(".qg")?.querySelector(`.${box} input`);
    if (!input) return;
    input.value = text;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  };

  // Each use of a control fills a box, which a live kernel empties. See the sign in live.css.
  const ping = ({ target }) => {
    if (target.closest?.(".qg") && !target.closest(".qg-ping")) send(target, "qg-ping", "?");
  };
  for (const event of ["change", "pointerdown", "keydown"]) {
    document.addEventListener(event, ping, true);
  }

  // A message of over 10 MB breaks the connection, so of a large file only the name and size go.
  const upload = (chooser, mostBytes) => {
    const [file] = chooser.files;
    if (!file) return;
    const reader = new FileReader();
    reader.onloadend = () => {
      const content = reader.result?.split(",")[1] ?? "";
      send(chooser, "qg-upload", [file.name, file.size, content].join("/"));
      chooser.value = ""; // so that the same file can be chosen again
    };
    reader.readAsDataURL(file.size > mostBytes ? new Blob() : file);
  };

  window.qvigames = { upload };
}
