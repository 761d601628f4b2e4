import { randomUUID } from 'node:crypto';

/**
 * 32 hexadecimal digits: the time in the first 12, so that any process can tell a unit's age, then
 * random ones.
 */
export function newUnitId(): string {
  const random = randomUUID();
  return Date.now().toString(16).padStart(12, '0') + random.slice(0, 8) + random.slice(24);
}

export function ageOf(unit: string): number {
  return Date.now() - Number.parseInt(unit.slice(0, 12), 16);
}
