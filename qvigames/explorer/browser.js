// The front end of `Browser`. It downloads and uploads files, and keeps typed games in local
// storage so that they outlive the kernel.
const STORE = "qvigames typed games";
const MOST_KEPT = 20;

function keptGames() {
  try {
    return JSON.parse(localStorage.getItem(STORE)) ?? [];
  } catch {
    return []; // the browser's settings may forbid storage
  }
}

function keep(game) {
  const others = keptGames().filter(({ id }) => id !== game.id);
  const time = new Date().toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  localStorage.setItem(STORE, JSON.stringify([{ ...game, time }, ...others].slice(0, MOST_KEPT)));
}

function download(name, content) {
  const link = document.createElement("a");
  link.download = name;
  link.href = URL.createObjectURL(new Blob([content]));
  link.click();
  URL.revokeObjectURL(link.href);
}

export default {
  // This runs once however often the explorer is displayed, so a file is downloaded only once.
  initialize({ model }) {
    model.on("msg:custom", (message, buffers) => {
      if (message.download) download(message.download, buffers[0]);
      if (message.keep) keep(message.keep);
    });
  },

  render({ model, el }) {
    el.innerHTML = `<button class="jupyter-button widget-button">Open a result</button>
      <input type="file" accept=".npz" hidden>`;
    const [button, chooser] = el.children;
    button.onclick = () => chooser.click();
    chooser.onchange = async () => {
      const [file] = chooser.files;
      if (!file) return;
      // An oversized message would break the connection, so send only the name of a large file.
      const buffers = file.size > model.get("max_upload") ? [] : [await file.arrayBuffer()];
      model.send({ upload: file.name }, undefined, buffers);
      chooser.value = ""; // so that the same file can be chosen again
    };
    model.send({ kept: keptGames() });
  },
};
