
// Puts a chosen file, in base64, into the field that its picker names. The console's forms carry only text.
for (const picker of document.querySelectorAll("input[data-fills]")) {
  picker.addEventListener("change", () => {
    const [file] = picker.files;
    if (!file) return;
    const reader = new FileReader();
    reader.onload = () => (picker.form.elements[picker.dataset.fills].value = reader.result.split(",").pop());
    reader.readAsDataURL(file);
  });
}
