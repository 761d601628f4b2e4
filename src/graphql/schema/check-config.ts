import 'reflect-metadata';
import { getMetadataStorage } from 'type-graphql';
import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import { refuseReplacedClass } from '../../model/decorators/typed-decorator';
import type { EntityModel } from '../../model/model';
import type { ApiConfig } from '../config';

const MAX_GROUP_DEPTH = 3;

function isRelayOption(relay: NonNullable<ApiConfig['relay']>): boolean {
  if (typeof relay !== 'object') return typeof relay === 'boolean';
  const { idField = 'id', ...unknown } = relay;
  return (
    Object.keys(unknown).length === 0 &&
    typeof idField === 'string' &&
    /^(?!__)[A-Za-z_]\w*$/.test(idField)
  );
}

export function checkApiConfig(config: ApiConfig, entities: readonly EntityModel[]): void {
  const { resolvers = [], typePrefixes = {}, groupDepth = 1, compiledOperations = false } = config;
  const marked = new Set<unknown>(getMetadataStorage().resolverClasses.map(({ target }) => target));
  if (!Array.isArray(config.resolvers ?? [])) {
    throw new SetupError('"resolvers" must be a list of classes.');
  }
  for (const [index, resolver] of resolvers.entries()) {
    refuseReplacedClass(resolver, `resolvers[${index}]`);
    if (marked.has(resolver)) continue;
    const name = typeof resolver === 'function' ? resolver.name : `resolvers[${index}]`;
    throw new SetupError(
      `${name} is not a resolver class. List classes that are marked @Resolver().`,
    );
  }
  const names = entities.map(({ name }) => name);
  for (const name of Object.keys(typePrefixes)) {
    if (!names.includes(name)) {
      throw new SetupError(`typePrefixes.${name} is not an entity.${didYouMean(name, names)}`);
    }
  }
  if (!Number.isInteger(groupDepth) || groupDepth < 0 || groupDepth > MAX_GROUP_DEPTH) {
    throw new SetupError(`groupDepth must be a whole number from 0 to ${MAX_GROUP_DEPTH}.`);
  }
  const { slowSubscriberMs = 1 } = config;
  if (!(Number.isInteger(slowSubscriberMs) && slowSubscriberMs > 0 && slowSubscriberMs < 2 ** 31)) {
    throw new SetupError(
      'slowSubscriberMs must be a whole number of milliseconds above 0, and under 24 days.',
    );
  }
  if (typeof (config.lookAhead ?? true) !== 'boolean') {
    throw new SetupError('lookAhead must be true or false.');
  }
  if (typeof (config.federation ?? true) !== 'boolean') {
    throw new SetupError('federation must be true or false.');
  }
  if (!isRelayOption(config.relay ?? true)) {
    throw new SetupError(
      "relay must be true, false, or a field's name as in { idField: 'nodeId' }.",
    );
  }
  if (
    compiledOperations !== false &&
    !(Number.isInteger(compiledOperations) && compiledOperations >= 0)
  ) {
    throw new SetupError('compiledOperations must be a whole number, or false.');
  }
}
