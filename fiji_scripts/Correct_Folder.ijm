// Corrects every TIFF stack in a folder. The results go into its subfolder "corrected".
// From a shell: fiji --headless -macro Correct_Folder.ijm FOLDER
folder = getArgument();
if (folder == "") folder = getDirectory("Choose a folder of stacks");
setBatchMode(true);
names = getFileList(folder);
for (i = 0; i < names.length; i++) {
    if (matches(toLowerCase(names[i]), "[^.].*\\.tiff?")) {
        output = folder + "/corrected/" + File.getNameWithoutExtension(names[i]);
        open(folder + "/" + names[i]);
        source = getImageID();
        run("Correct Z-Spacing...", "output=[" + output + "]");
        saveAs("Tiff", output + "/corrected.tif");
        close();
        selectImage(source);
        close();
    }
}
setBatchMode(false);
