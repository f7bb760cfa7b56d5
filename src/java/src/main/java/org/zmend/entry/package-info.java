/** Internal. What a command does around Python: menus, macro options, the dialog, the job and its windows. */
package org.zmend.entry;
