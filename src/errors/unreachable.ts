/**
 * Ends a `switch` that must list every case. The compiler checks that by itself only where the
 * function has to return a value that cannot be `undefined`.
 */
export function unreachable(value: never): never {
  throw new TypeError(`Unhandled case: ${String((value as { kind?: unknown })?.kind ?? value)}`);
}
