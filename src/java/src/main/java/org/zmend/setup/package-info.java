/** Internal. Which Python does the work, and the environment that the one jar builds for itself. */
package org.zmend.setup;
