export const PLAIN_JSON = 'application/json; charset=utf-8';
export const GRAPHQL_JSON = 'application/graphql-response+json; charset=utf-8';

const TYPE_FOR_RANGE = new Map([
  ['application/graphql-response+json', GRAPHQL_JSON],
  ['application/json', PLAIN_JSON],
  ['application/*', PLAIN_JSON],
  ['*/*', PLAIN_JSON],
]);

/** The JSON media type that an `Accept` header prefers, or `undefined` when it allows neither. */
export function answerTypeFor(accept: string | undefined): string | undefined {
  if (!accept) return PLAIN_JSON;
  let best = TYPE_FOR_RANGE.get(accept);
  if (best) return best;
  let bestQuality = 0;
  for (const item of accept.toLowerCase().split(',')) {
    const type = TYPE_FOR_RANGE.get((item.split(';')[0] as string).trim());
    const quality = Number(/;\s*q=([\d.]+)/.exec(item)?.[1] ?? 1);
    if (type && quality > bestQuality) {
      best = type;
      bestQuality = quality;
    }
  }
  return best;
}
