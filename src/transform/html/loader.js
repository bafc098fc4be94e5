(() => {
  // By attribute, never by class: React wipes classes that it did not set.
  const image = "img[data-src]:not([src])", background = "data-lazy-background";
  // A constructed sheet needs no leave from style-src. :where lets the page's own display win.
  try {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(
      `:where(${image}){display:inline-block}${image}{WAITING}
      @media screen{[${background}]{background-image:none!important}}`
    );
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  } catch {}
  const show = (element) => {
    // React may have given it a newer source meanwhile.
    if (element.matches(image)) element.src = element.dataset.src;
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
