/** Internal. The result window, where a person reads the verdict, looks at sections and edits their order. */
package org.zmend.window;
