import type { Document, IndexDescriptionInfo } from 'mongodb';

/**
 * The index as it should be once a field has another name, or `undefined` if it does not mention
 * the field.
 */
export function renameField(
  index: IndexDescriptionInfo,
  from: string,
  to: string,
): IndexDescriptionInfo | undefined {
  let mentions = false;
  const path = (old: string): string => {
    if (old !== from && !old.startsWith(`${from}.`)) return old;
    mentions = true;
    return to + old.slice(from.length);
  };
  const paths = (document: Document): Document =>
    Object.fromEntries(
      Object.entries(document).map(([name, value]: [string, unknown]) =>
        name === '$and' || name === '$or'
          ? [name, (value as Document[]).map(paths)]
          : [path(name), value],
      ),
    );
  const renamed: Document = { ...index };
  for (const part of ['key', 'weights', 'partialFilterExpression', 'wildcardProjection']) {
    if (renamed[part] !== undefined) renamed[part] = paths(renamed[part] as Document);
  }
  // An index with a default name gets the default name of its new key, so that the application's
  // own `createIndex` still finds it.
  if (index.name === usualName(index.key)) renamed.name = usualName(renamed.key as Document);
  return mentions ? (renamed as IndexDescriptionInfo) : undefined;
}

function usualName(key: Document): string {
  return Object.entries(key).flat().join('_');
}
