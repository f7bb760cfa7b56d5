/** Internal. Sections, pixels and messages, as the other packages pass them on. */
package org.zmend.data;
