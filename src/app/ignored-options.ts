import { isRecord } from '../errors/check-options';
import { didYouMean } from '../errors/did-you-mean';
import type { Hooks } from '../session/hooks';
import type { StoreLocation } from '../stores/store';
import type { StoreweaveConfig } from './config';

// These are records and not lists, so that the compiler reports a name that is missing here.
const STORE_OPTIONS: Record<Exclude<keyof StoreLocation, 'directory'>, true> = {
  url: true,
  poolSize: true,
  connectTimeoutMs: true,
  driver: true,
};

const HOOKS: Record<keyof Hooks, true> = {
  beforeRegister: true,
  afterRegister: true,
  beforeAdd: true,
  afterAdd: true,
  beforeRemove: true,
  afterRemove: true,
  beforeAlter: true,
  afterAlter: true,
  beforeInserts: true,
  afterInserts: true,
  beforeUpdates: true,
  afterUpdates: true,
  beforeDeletes: true,
  afterDeletes: true,
  beforeFlush: true,
  afterFlush: true,
  beforeCommit: true,
  afterCommit: true,
  beforeRollback: true,
  afterRollback: true,
};

/**
 * A warning for each store option and hook that will have no effect. They are not errors, because
 * an application may keep members of its own in these objects.
 */
export function ignoredOptions({ stores, hooks }: StoreweaveConfig): string[] {
  const warnings: string[] = [];
  for (const [store, options] of Object.entries(stores)) {
    if (!isRecord(options) || 'writer' in options) continue;
    for (const name of Object.keys(options).filter((key) => !Object.hasOwn(STORE_OPTIONS, key))) {
      const suggestion = didYouMean(name, Object.keys(STORE_OPTIONS));
      warnings.push(`The store "${store}" has no option "${name}", so it is ignored.${suggestion}`);
    }
  }
  for (const name of [hooks ?? []].flat().flatMap(memberNames)) {
    if (Object.hasOwn(HOOKS, name)) continue;
    const suggestion = didYouMean(name, Object.keys(HOOKS));
    if (suggestion || /^(before|after)[A-Z]/.test(name)) {
      warnings.push(`There is no hook "${name}", so it is never called.${suggestion}`);
    }
  }
  return warnings;
}

/** Includes the methods of a class instance. */
function memberNames(object: unknown): string[] {
  if (!isRecord(object) || object === Object.prototype) return [];
  return [...Object.getOwnPropertyNames(object), ...memberNames(Object.getPrototypeOf(object))];
}
