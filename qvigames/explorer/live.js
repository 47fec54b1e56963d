// The front end of `Heartbeat`. Each use of a control sends a message to the kernel, and
// live.css shows a notice over the picture until the kernel replies.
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
