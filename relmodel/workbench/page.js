// A file that is dropped anywhere goes to the uploader at the top.
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  const target = document.querySelector(".drop-target .q-uploader");
  getElement(target).$refs.qRef.addFiles(event.dataTransfer.files);
});
