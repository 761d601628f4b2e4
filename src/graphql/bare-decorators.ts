// Code may run without a type check, and then `@Authorized` for `@Authorized()` would silently
// protect nothing.
import 'reflect-metadata';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import * as typeGraphql from 'type-graphql';
import { modelError } from '../model/build/draft';
import { classOfPrototype } from '../model/decorators/typed-decorator';

type Factory = (...args: never[]) => unknown;

/** These decorators take no function argument, so a function can only be the decorated class. */
const TAKE_NO_FUNCTION = [
  'ArgsType',
  'Directive',
  'Extensions',
  'InputType',
  'InterfaceType',
  'ObjectType',
];

/** Wraps a decorator factory so that it throws when it is used without parentheses. */
export function refusingBareUse<Original extends Factory>(
  name: string,
  factory: Original,
): Original {
  const guarded = (...args: never[]): unknown => {
    const [target, member] = args as unknown[];
    const isOnClass = typeof target === 'function' && TAKE_NO_FUNCTION.includes(name);
    const owner = isOnClass ? target : classOfPrototype(target);
    if (!owner) return factory(...args);
    const place = typeof member === 'string' ? `${owner.name}.${member}` : owner.name;
    throw new TypeError(
      `@${name} on ${place} has no parentheses, so it would do nothing. Write @${name}(...).`,
    );
  };
  return guarded as Original;
}

/**
 * Also guards the decorators that users import from type-graphql itself. This works because its
 * CommonJS entry point looks each export up in its file on every access.
 */
export function guardDirectImports(): void {
  for (const name of Object.keys(typeGraphql)) {
    const file = decoratorFile(name);
    if (typeof file?.[name] === 'function') {
      Reflect.set(file, name, refusingBareUse(name, file[name]));
    }
  }
}

function decoratorFile(name: string): Record<string, Factory> | undefined {
  try {
    const requireHere = createRequire(__filename);
    const path = join(dirname(requireHere.resolve('type-graphql')), 'decorators', `${name}.js`);
    return requireHere(path) as Record<string, Factory>;
  } catch {
    // The name is not a decorator, or the files were bundled.
    return undefined;
  }
}

/**
 * Finds bare decorators that no guard caught. The compiler takes the function that a bare factory
 * returns for the property's descriptor, which leaves a read-only `undefined` on the prototype.
 */
export function refuseBareDecoratorTraces(classes: Iterable<object>): void {
  for (const owner of classes) {
    const prototype = (owner as { prototype?: object }).prototype ?? {};
    for (const [property, found] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      if (found.writable !== false || found.configurable || found.value !== undefined) continue;
      const problem =
        'a decorator has no parentheses, so it would do nothing. Write @Authorized(), say.';
      throw modelError(owner as { name: string }, property, problem);
    }
  }
}
