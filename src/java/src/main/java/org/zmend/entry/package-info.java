/** Internal. What a command does around Python: menus, macro options, dialogs, recording and the job. */
package org.zmend.entry;
