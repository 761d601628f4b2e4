import { didYouMean } from '../../errors/did-you-mean';
import { modelError } from '../build/draft';
import { isCustomType } from '../custom-type';
import type { EntityDeclaration, PropertyDeclaration } from '../declarations';
import type { EntityClass } from '../model';
import { COLUMN_TYPES } from '../types/registry';

const words = (text: string): string[] => text.split(' ');

const ENTITY = words(
  'store name schema plural description access unique indexes oldName managed appendOnly readOnly ttl shard changes operations',
);
const FIELD = words('description deprecated hidden');
const KEY_OR_COLUMN = words(
  'name index access oldName nativeType precision values default unique scale min max maxLength validate',
);
const OWN_OPTIONS: Record<PropertyDeclaration['kind'] | 'key', string[]> = {
  column: [...KEY_OR_COLUMN, 'nullable', 'array'],
  key: [...KEY_OR_COLUMN, 'generated', 'clustering'],
  manyToOne: words('by onDelete onUpdate'),
  oneToOne: words('by onDelete onUpdate inverse'),
  oneToMany: ['by'],
  manyToMany: words('through by to link store inverse'),
};

/**
 * Catches what the compiler would, for JavaScript users and for configs that run without a type
 * check.
 */
export function checkDeclaration(
  entityClass: EntityClass,
  { options = {}, properties }: EntityDeclaration,
): void {
  const checkKnown = (
    property: string | undefined,
    what: string,
    names: string[],
    known: readonly string[],
  ): void => {
    const unknown = names.find((name) => !known.includes(name));
    if (unknown === undefined) return;
    const remedy = didYouMean(unknown, known) || ` Use one of: ${known.join(', ')}.`;
    throw modelError(entityClass, property, `"${unknown}" is not ${what}.${remedy}`);
  };
  const checkAccess = (property: string | undefined, access: unknown, rules: string): void => {
    if (access === undefined || (access === 'public' && property === undefined)) return;
    if (typeof access !== 'object' || access === null) {
      const orPublic = property === undefined ? ", or be 'public'" : '';
      throw modelError(
        entityClass,
        property,
        `"access" must hold rules, such as { read: true }${orPublic}.`,
      );
    }
    checkKnown(property, 'an access rule', Object.keys(access), words(rules));
  };

  if (typeof options !== 'object') {
    throw modelError(entityClass, undefined, "give its options as an object: { name: 'a_table' }.");
  }
  checkKnown(undefined, 'an option of an entity', Object.keys(options), ENTITY);
  checkAccess(undefined, options.access, 'read write create update delete');
  const seen = new Set<string>();
  for (const declaration of properties) {
    const { property, kind } = declaration;
    if (seen.has(property)) {
      throw modelError(entityClass, property, 'it is mapped twice. Keep one of its decorators.');
    }
    seen.add(property);
    checkKnown(property, 'a kind of property', [String(kind)], Object.keys(OWN_OPTIONS));
    const known = [...FIELD, ...OWN_OPTIONS[kind === 'column' && declaration.isKey ? 'key' : kind]];
    const given = Object.entries(declaration.options ?? {}).filter(
      ([, value]) => value !== undefined,
    );
    checkKnown(
      property,
      'one of its options',
      given.map(([name]) => name),
      known,
    );
    if (kind !== 'column') {
      if (typeof declaration.options !== 'object' || declaration.options === null) {
        throw modelError(entityClass, property, 'name its referring property: { by: "..." }.');
      }
      continue;
    }
    const { type } = declaration;
    if (isCustomType(type) && (declaration.formula !== undefined || declaration.role)) {
      const what = declaration.role ? `the ${declaration.role} column` : 'a computed column';
      const problem = `${what} takes only a built-in type, as Storeweave supplies its values.`;
      throw modelError(
        entityClass,
        property,
        `${problem} Use '${type.storedAs}' in place of ${type.name}.`,
      );
    }
    if (typeof type !== 'string' && !isCustomType(type)) {
      throw modelError(
        entityClass,
        property,
        "give its type first, as in @Column('string', { nullable: true }).",
      );
    }
    if (typeof type === 'string') checkKnown(property, 'a column type', [type], COLUMN_TYPES);
    checkAccess(property, declaration.options.access, 'read write');
  }
}
