// A certificate in a tab of its own. The browser's Save would rewrite the page, and so break its seal.
if (window === window.top) {
  const link = document.createElement("a");
  const url = new URL(location);
  url.searchParams.set("save", "1");
  link.href = url;
  link.id = "save";
  link.textContent = document.currentScript.dataset.label;
  const unit = document.createElement("a");
  unit.href = `/#unit=${url.pathname.split("/").pop()}`;
  unit.id = "unit";
  unit.textContent = document.currentScript.dataset.unit ?? "";
  const style = document.createElement("style");
  style.textContent = `
    #save { display: block; padding: .7em; background: #1f5fa8; color: #fff; font-weight: 700; text-align: center; }
    #unit { display: block; padding: .5em; text-align: center; }
    @media print { #save, #unit { display: none; } }`;
  document.body.prepend(link, unit, style);
  addEventListener("keydown", (event) => {
    if ((event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "s") {
      event.preventDefault();
      link.click();
    }
  });
}
