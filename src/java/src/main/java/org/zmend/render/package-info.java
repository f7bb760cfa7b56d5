/** Internal. The corrected stack, resampled slice by slice. */
package org.zmend.render;
