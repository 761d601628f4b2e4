import fc from 'fast-check';
import { jsonSizeOf } from '../../src/graphql/execution/json-size';

test('an answer is past a limit exactly when its JSON is', () => {
  const isExact = (value: unknown) => {
    const bytes = Buffer.byteLength(JSON.stringify(value));
    expect(jsonSizeOf(value, bytes).bytes).toBeLessThanOrEqual(bytes);
    expect(jsonSizeOf(value, bytes - 1).bytes).toBeGreaterThan(bytes - 1);
  };
  fc.assert(fc.property(fc.jsonValue({ stringUnit: 'binary' }), isExact), {
    seed: 1,
    numRuns: 500,
  });
});
