for (const wipe of document.querySelectorAll(".wipe")) {
  const input = wipe.querySelector("input");
  input.addEventListener("input", () => wipe.style.setProperty("--at", `${input.value}%`));
}

const stepper = document.getElementById("stepper");
if (stepper) {
  const [choice, slider] = stepper.querySelectorAll("select, input");
  const stop = () => choice.selectedOptions[0].dataset;
  const frames = () => stop().frames.split(" ").map(Number);
  const show = () => {
    const shown = frames()[slider.value];
    stepper.querySelectorAll("figure").forEach((figure, k) => (figure.hidden = k !== shown));
  };
  const choose = () => {
    slider.max = frames().length - 1;
    slider.value = stop().start;
    show();
  };
  choice.addEventListener("change", choose);
  slider.addEventListener("input", show);
  for (const button of stepper.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      slider.stepUp(Number(button.dataset.step));
      show();
    });
  }
  choose();
}
