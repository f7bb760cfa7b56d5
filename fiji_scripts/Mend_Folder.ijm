// Mends every TIFF stack in a folder. The results go into its subfolder "mended".
// From a shell: fiji --headless -macro Mend_Folder.ijm FOLDER
folder = getArgument();
if (folder == "") folder = getDirectory("Choose a folder of stacks");
setBatchMode(true);
names = getFileList(folder);
for (i = 0; i < names.length; i++) {
    if (matches(toLowerCase(names[i]), "[^.].*\\.tiff?")) {
        open(folder + "/" + names[i]);
        source = getImageID();
        run("Mend Stack...", "output=[" + folder + "/mended/" + File.getNameWithoutExtension(names[i]) + "]");
        print(names[i] + ": " + Property.get("zmend.verdict"));
        close();
        selectImage(source);
        close();
    }
}
setBatchMode(false);
