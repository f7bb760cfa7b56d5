/** Internal. SIFT features, by Fiji's mpicbg or by zmend's own code. */
package org.zmend.sift;
