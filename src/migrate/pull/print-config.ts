import { upperFirst } from '../../model/names';
import { Code, comment, literal, quote } from '../literal';
import type { PulledEntity } from './entities';
import { fileNameOf } from './print-entity';

const SECRET_PARAMETER = /pass|pwd|secret|token|credential|authMechanismProperties/i;
const HOST = /^(?:\[[\da-f:.]+\]|[\w.%-]*)(?::\d+)?$/i;
/** Matches the suffixes of the GraphQL types that are generated for an entity. */
const GENERATED_TYPE =
  /^(?:Aggregate|Connection|Create|Edge|Field|Group(?:Key)?(?:OrderBy)?|Having|Increment|Key|KeyedUpdate|ListFilter|OrderBy|Update|Where|Change|(?:Count|CountDistinct|Sum|Avg|Min|Max)(?:Aggregate|Having|OrderBy))$/;

/** Returns the URL without its secrets, or `undefined` if they cannot be located for certain. */
export function withoutSecrets(url: string): string | undefined {
  const [, scheme, authority = '', path = '', query] =
    /^([^:/]+:\/\/)([^/?]*)([^?]*)(?:\?(.*))?$/s.exec(url) ?? [];
  const at = authority.lastIndexOf('@');
  const hosts = authority.slice(at + 1);
  const kept =
    query?.split('&').filter((pair) => !SECRET_PARAMETER.test(pair.split('=')[0] ?? '')) ?? [];
  const isPlain = (pair: string): boolean => /^\w+=[^@]*$/.test(pair);
  if (
    scheme === undefined ||
    path.includes('@') ||
    !hosts.split(',').every((host) => HOST.test(host)) ||
    !kept.every(isPlain)
  ) {
    return undefined;
  }
  const user = authority.slice(0, Math.max(at, 0)).split(':')[0];
  return `${scheme}${user ? `${user}@` : ''}${hosts}${path}${kept.length > 0 ? `?${kept.join('&')}` : ''}`;
}

export interface StoreSetting {
  readonly name: string;
  readonly variable: string;
  /** Used while the variable is not set. */
  readonly url: string | undefined;
  readonly lacksSecret: boolean;
}

export function printConfig(
  entities: readonly PulledEntity[],
  { name, variable, url, lacksSecret }: StoreSetting,
): string {
  const sorted = [...entities].sort((left, right) => (left.name < right.name ? -1 : 1));
  const source = new Code(`process.env.${variable}${url === undefined ? '' : ` ?? ${quote(url)}`}`);
  const prefixes = typePrefixesOf(sorted);
  const member = (key: string, value: unknown): string =>
    `  ${key}: ${literal(value, '  ', key.length + 5)},`;
  return [
    "import { defineConfig } from 'storeweave';",
    ...sorted.map(
      (entity) => `import { ${entity.name} } from './entities/${fileNameOf(entity)}.js';`,
    ),
    '\nexport default defineConfig({',
    member(
      'entities',
      sorted.map((entity) => new Code(entity.name)),
    ),
    ...(lacksSecret
      ? [
          `  ${comment(`Set ${variable} to the whole URL, with its password, in the environment or in a .env file.`)}`,
        ]
      : []),
    member('stores', { [name]: source }),
    ...(prefixes.length > 0 ? [member('typePrefixes', Object.fromEntries(prefixes))] : []),
    '});\n',
  ].join('\n');
}

/**
 * Picks a type prefix for each entity whose generated types would clash with another entity. For
 * example, the group type of `User` clashes with an entity named `UserGroup`.
 */
function typePrefixesOf(entities: readonly PulledEntity[]): [string, string][] {
  const clashes = (entity: PulledEntity, { name, columns }: PulledEntity): boolean => {
    if (!name.startsWith(entity.name) || name === entity.name) return false;
    const rest = name.slice(entity.name.length);
    const own = [...entity.columns.filter(({ type }) => type === 'enum'), ...entity.relations].map(
      ({ property }) => upperFirst(property),
    );
    const others = columns
      .filter(({ type }) => type === 'enum')
      .map(({ property }) => rest + upperFirst(property));
    const enums = own.slice(0, own.length - entity.relations.length);
    return (
      GENERATED_TYPE.test(rest) ||
      enums.some((each) => rest.startsWith(each) || others.includes(each)) ||
      own.some((each) => rest.startsWith(`${each}On`) || rest === `${each}NewRow`)
    );
  };
  return entities
    .filter((entity) => entities.some((other) => clashes(entity, other)))
    .map(({ name }) => {
      let prefix = `${name}Row`;
      while (entities.some((other) => other.name.startsWith(prefix))) prefix += '_';
      return [name, prefix];
    });
}
