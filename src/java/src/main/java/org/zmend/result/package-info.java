/** Internal. Python's reply as ImageJ's images, plots and tables, and how they are shown and saved. */
package org.zmend.result;
