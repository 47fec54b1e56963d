// The browser's half of `Heartbeat`. Each use of a control asks the kernel for an answer, and
// live.css puts a sign over the picture for as long as none has come.
export default {
  render({ model, el }) {
    const ask = ({ target }) => {
      if (!el.closest(".qg")?.contains(target)) return;
      el.classList.add("qg-unanswered");
      model.send({});
    };
    model.on("msg:custom", () => el.classList.remove("qg-unanswered"));

    const listeners = new AbortController();
    for (const event of ["change", "pointerdown", "keydown"]) {
      document.addEventListener(event, ask, { capture: true, signal: listeners.signal });
    }
    return () => listeners.abort();
  },
};
