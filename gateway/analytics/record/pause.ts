const NEVER_WOKEN = new Int32Array(new SharedArrayBuffer(4));

/**
 * For the visit Worker to call after about half a millisecond of work. Where it shares a core with the serving
 * thread, the kernel would otherwise let it keep the core for several, and redirects would wait that long.
 */
export function pause(): void {
  Atomics.wait(NEVER_WOKEN, 0, 0, 0.2);
}
