import { buildSchema } from 'graphql';
import { resolveLimits } from '../../src/server/limits/limits';
import { Documents } from '../../src/server/operation/documents';

function openDocuments() {
  const documents = new Documents(buildSchema('type Query { a: Int }'), resolveLimits());
  /** Whether the text was known to be valid when it came. */
  const send = (source: string) => {
    const known = documents.get(source)!;
    const wasValid = known.isValid;
    documents.markValid(known);
    return wasValid;
  };
  const sendOthers = (count: number) =>
    Array.from({ length: count }, (_, index) => send(`{ a${index}: a }`));
  return { send, sendOthers };
}

test('a repeated document outlasts any number of texts that come once', () => {
  const { send, sendOthers } = openDocuments();
  expect([send('{ a }'), send('{ a }')]).toEqual([false, true]);
  expect(sendOthers(3000)).not.toContain(true);
  expect(send('{ a }')).toBe(true);
});

test('documents that come in rotation are kept from their second time on', () => {
  const { sendOthers } = openDocuments();
  sendOthers(500);
  sendOthers(500);
  expect(sendOthers(500)).not.toContain(false);
});
