package org.zmend;

import ij.IJ;
import ij.Menus;
import java.awt.Menu;
import java.awt.MenuBar;
import java.awt.MenuItem;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.Map;
import org.scijava.Context;
import org.scijava.command.Command;
import org.scijava.command.CommandInfo;
import org.scijava.command.CommandService;
import org.scijava.module.process.PreprocessorPlugin;
import org.scijava.plugin.Plugin;
import org.scijava.plugin.PluginInfo;
import org.scijava.plugin.PluginService;
import org.zmend.entry.MenuEntry;
import org.zmend.entry.SetUp;
import org.zmend.entry.Stored;
import org.zmend.entry.Task;

/** Adds the commands to an ImageJ that has already found its plugins. Internal. */
public final class Registration {
    private Registration() {}

    /** It does nothing twice, so it may be called again. */
    public static synchronized void register(Context context) throws ReflectiveOperationException {
        add(context, MendStack.class);
        add(context, MendFolder.class);
        add(context, CorrectSpacing.class);
        add(context, CorrectOrder.class);
        add(context, CorrectNonPlanar.class);
        add(context, SimilarityMatrix.class);
        add(context, ApplyCorrection.class);
        add(context, ExportTransform.class);
        PluginService plugins = context.service(PluginService.class);
        if (plugins.getPlugin(NoDialog.class.getName()) == null) {
            plugins.addPlugin(new PluginInfo<>(NoDialog.class, PreprocessorPlugin.class, NoDialog.class.getAnnotation(Plugin.class)));
        }
        if (Menus.getCommands() == null) {
            Method init = IJ.class.getDeclaredMethod("init");
            init.setAccessible(true);
            init.invoke(null);
        }
        shareLoader();
        @SuppressWarnings("unchecked")
        Map<String, String> commands = Menus.getCommands();
        Menu menu = zmendMenu();
        for (Task task : Task.values()) add(commands, menu, task.label, task.name());
        for (Stored stored : Stored.values()) add(commands, menu, stored.label, stored.name());
        add(commands, menu, SetUp.LABEL, SetUp.NAME);
    }

    private static void add(Map<String, String> commands, Menu menu, String label, String name) {
        if (commands.put(label, MenuEntry.class.getName() + "(\"" + name + "\")") == null && menu != null) {
            MenuItem item = new MenuItem(label);
            item.addActionListener(IJ.getInstance());
            menu.add(item);
        }
    }

    private static void add(Context context, Class<? extends Command> type) {
        if (context.service(CommandService.class).getCommand(type.getName()) == null) {
            context.service(PluginService.class).addPlugin(new CommandInfo(type));
        }
    }

    /** ImageJ loads a plugin through its own loader, and says nothing if that fails. */
    private static void shareLoader() throws IllegalAccessException {
        try {
            IJ.getClassLoader().loadClass(MenuEntry.class.getName());
        } catch (ClassNotFoundException missing) {
            // ImageJ2 patches IJ, and then keeps the loader under the second name.
            for (Field field : IJ.class.getDeclaredFields()) {
                if (field.getName().equals("classLoader") || field.getName().equals("_classLoader")) {
                    field.setAccessible(true);
                    field.set(null, MenuEntry.class.getClassLoader());
                }
            }
        }
    }

    /** Plugins > Zmend, or null where there is no menu bar. */
    private static Menu zmendMenu() {
        MenuBar bar = IJ.getInstance() == null ? null : Menus.getMenuBar();
        for (int i = 0; bar != null && i < bar.getMenuCount(); i++) {
            Menu plugins = bar.getMenu(i);
            if (!plugins.getLabel().equals("Plugins")) continue;
            for (int k = 0; k < plugins.getItemCount(); k++) {
                if (plugins.getItem(k).getLabel().equals("Zmend")) return (Menu) plugins.getItem(k);
            }
            return (Menu) plugins.add(new Menu("Zmend"));
        }
        return null;
    }
}
