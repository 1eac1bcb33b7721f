/**
 * Weston on a guest's display. The screen has the size of the tests' pictures, since the planes there
 * cannot scale. With a closing animation, Weston 10 does not report that it scans frames out, and on
 * Mesa 22's software renderer it may crash as a client leaves.
 */
export const WESTON_INI = `
[core]
idle-time=0
[shell]
panel-position=none
startup-animation=none
close-animation=none
locking=false
[output]
name=Virtual-1
mode=640x480
[output]
name=Virtual-2
mode=640x480
`;
