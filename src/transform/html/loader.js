(() => {
  // By attribute, never by class: React wipes classes that it did not set.
  const image = "img[data-src]:not([src])", background = "data-lazy-background", loading = "data-lazy-loading";
  // A constructed sheet needs no leave from style-src. :where lets the page's own display win.
  // With overflow hidden, the box stands on the line by its edge, as an image does, not by its alt text.
  try {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(
      `:where(${image}){display:inline-block}${image}{overflow:hidden;WAITING}
      ${image},[${loading}]{PLACEHOLDER}
      @media screen{[${background}]{background-image:none!important}}`
    );
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  } catch {}
  const show = (element) => {
    // React may have given it a newer source meanwhile.
    if (element.matches(image)) {
      element.setAttribute(loading, "");
      ["load", "error"].forEach((end) => element.addEventListener(end, () => element.removeAttribute(loading)));
      element.src = element.dataset.src;
    }
    if (element.src) element.removeAttribute("data-src");
    element.removeAttribute(background);
    near.unobserve(element);
  };
  const near = new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && show(entry.target)),
    { rootMargin: "MARGINpx" }
  );
  const each = (act) => () => document.querySelectorAll(`${image},[${background}]`).forEach(act);
  const watch = each((element) => near.observe(element));
  new MutationObserver(watch).observe(document, { childList: true, subtree: true });
  addEventListener("beforeprint", each(show));
  watch();
})();
