/** Internal. The ways to Python, in this process or as a child, and what Python may ask of Java. */
package org.zmend.backend;
