/** A program that reads a workbook from standard input, and answers with the cells of each sheet. */
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import Zip from 'adm-zip';
import readWorkbook from 'read-excel-file/node';
import { answerWith } from './answer.js';

export type Cell = string | number | boolean;

export interface Sheet {
  name: string;
  /** Absent for a sheet that has no cells, such as a chart. */
  rows?: Cell[][];
  /** The cells that have a comment, such as B2. */
  commented?: string[] | undefined;
}

const WORKBOOK = 'xl/workbook.xml';
const CELL = /<((?:\w+:)?)c(\s[^<>]*)?(?<!\/)>(.*?)<\/\1c>/gs;
const attribute = (tag: string, name: string): string | undefined =>
  new RegExp(String.raw`\s${name}\s*=\s*(["'])(.*?)\1`, 's').exec(tag)?.[2];

/**
 * The library gives an error, and a formula with no stored value, as an empty cell, which would vanish at the end of a row.
 * So each becomes text. Programs that cannot compute formulas store nothing, or store 0 and ask for a recalculation.
 */
function withFaultsAsText(xml: string, awaitsCalculation: boolean): string {
  return xml.replace(CELL, (cell, prefix: string, attributes = '', inside: string) => {
    const type = attribute(attributes, 't');
    const isFormula = /<(\w+:)?f[\s>/]/.test(inside);
    if (type !== 'e' && !isFormula) return cell;
    const stored = /<(?:\w+:)?v(?:\s[^<>]*)?>([^<]*)</.exec(inside)?.[1].trim();
    const isEmptyText = type === 'str' && /<(\w+:)?v[\s>/]/.test(inside) && !awaitsCalculation;
    const isComputed = stored ? !(awaitsCalculation && stored === '0') : isEmptyText || type === 'inlineStr';
    if (type !== 'e' && isComputed) return cell;
    const place = attribute(attributes, 'r');
    const text = type === 'e' ? stored || '#ERROR!' : '#UNCOMPUTED!';
    return `<${prefix}c${place ? ` r="${place}"` : ''} t="str"><${prefix}v>${text}</${prefix}v></${prefix}c>`;
  });
}

/** The parts of the archive that a part links to. */
function linksOf(archive: Zip, part: string): { id: string | undefined; type: string; target: string }[] {
  const folder = posix.dirname(part);
  const xml = archive.readAsText(`${folder}/_rels/${posix.basename(part)}.rels`);
  return (xml.match(/<(\w+:)?Relationship\s[^<>]*>/g) ?? []).map((link) => ({
    id: attribute(link, 'Id'),
    type: attribute(link, 'Type') ?? '',
    target: posix.resolve('/', folder, attribute(link, 'Target') ?? '').slice(1),
  }));
}

const commentedCells = (archive: Zip, sheet: string): string[] =>
  linksOf(archive, sheet)
    .filter(({ type }) => type.endsWith('/comments'))
    .flatMap(({ target }) => archive.readAsText(target).match(/<(\w+:)?comment\s[^<>]*>/g) ?? [])
    .flatMap((comment) => attribute(comment, 'ref') ?? []);

/** The workbook as the library can read it without loss, the names of the sheets that are not worksheets, and the comments of the rest. */
function prepared(bytes: Buffer): { workbook: Buffer; charts: string[]; commented: string[][] } {
  const given = new Zip(bytes);
  const links = linksOf(given, WORKBOOK);
  const commented: string[][] = [];
  const charts: string[] = [];
  const index = given.readAsText(WORKBOOK).replace(/<((?:\w+:)?sheet)\s(?:"[^"]*"|[^<>"])*>(\s*<\/\1>)?/g, (sheet) => {
    const link = links.find(({ id }) => id === attribute(sheet, String.raw`\w+:id`));
    if (!/\/(chart|dialog|xl\w*Macro)sheet$/.test(link?.type ?? '')) {
      commented.push(link ? commentedCells(given, link.target) : []);
      return sheet;
    }
    charts.push(attribute(sheet, 'name') ?? '');
    return '';
  });
  const awaitsCalculation = /\sfullCalcOnLoad\s*=\s*["'](1|true)/.test(index);
  const copy = new Zip();
  for (const entry of given.getEntries().filter(({ entryName }) => /\.(xml|rels)$/i.test(entryName))) {
    const xml = entry.entryName === WORKBOOK ? index : entry.getData().toString('utf8');
    const isWorksheet = /<(\w+:)?sheetData[\s>]/.test(xml);
    // Stored without compression, since it is unpacked again at once.
    copy.addFile(entry.entryName, Buffer.from(isWorksheet ? withFaultsAsText(xml, awaitsCalculation) : xml)).header.method = 0;
  }
  return { workbook: copy.toBuffer(), charts, commented };
}

/** A spreadsheet turns entries such as 1/2 into dates, which must not pass for labels or numbers. */
function contentOf(cell: unknown): Cell {
  if (cell instanceof Date) return '#DATE!';
  return typeof cell === 'boolean' || typeof cell === 'number' ? cell : String(cell ?? '');
}

await answerWith(async (): Promise<Sheet[]> => {
  const { workbook, charts, commented } = prepared(readFileSync(0));
  const sheets = await readWorkbook(workbook);
  return [
    ...sheets.map(({ sheet, data }, k) => ({
      name: sheet,
      commented: commented[k],
      rows: data.map((row) => row.map(contentOf)),
    })),
    ...charts.map((name) => ({ name })),
  ];
});
