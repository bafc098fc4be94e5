(() => {
  // Keeps each waiting image's box. A constructed sheet needs no leave from style-src.
  try {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync("img[data-src]:not([src]){visibility:hidden;display:inline-block}");
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  } catch {}
  const show = (image) => {
    // React may have given it a newer source meanwhile.
    if (image.hasAttribute("src") || !image.dataset.src) return image.removeAttribute("data-src");
    image.src = image.dataset.src;
    image.removeAttribute("data-src");
  };
  const near = new IntersectionObserver((entries) => {
    for (const entry of entries) {
      if (!entry.isIntersecting) continue;
      near.unobserve(entry.target);
      show(entry.target);
    }
  }, { rootMargin: "100px" });
  // By attribute, never by class: React wipes classes that it did not set.
  const waiting = () => document.querySelectorAll("img[data-src]:not([src])");
  const watch = () => waiting().forEach((image) => near.observe(image));
  new MutationObserver(watch).observe(document, { childList: true, subtree: true });
  addEventListener("beforeprint", () => waiting().forEach(show));
  watch();
})();
