import { typeOf } from '../../src/model/types/registry';
import { tryCoerce } from '../../src/model/values/coerce';
import { parseExactJson } from '../../src/text/exact-json';
import { textDecoder, valueDecoder } from '../../src/transfer/values/decoders';
import { jsonWriterOf } from '../../src/transfer/values/file-types';
import { Spellings } from '../../src/transfer/values/spellings';
import { TYPE_SAMPLES } from '../support/type-samples';

describe.each(TYPE_SAMPLES)(
  'an import reads what an export writes for $column.type ($name)',
  (sample) => {
    const { column, list, values } = sample;

    test('in a CSV cell', () => {
      const read = textDecoder(column, new Spellings({}));
      expect(values.map((value) => tryCoerce(column, read(typeOf(column).toText(value))))).toEqual(
        values,
      );
    });

    test('in a CSV cell that holds an array', () => {
      const read = textDecoder(list, new Spellings({}));
      expect(tryCoerce(list, read(JSON.stringify(jsonWriterOf(list)(values))))).toEqual(values);
    });

    test('in JSON', () => {
      const read = valueDecoder(column, new Spellings({}));
      const texts = values.map((value) => JSON.stringify(jsonWriterOf(column)(value)));
      expect(texts.map((text) => tryCoerce(column, read(parseExactJson(text))))).toEqual(values);
    });
  },
);
