import Zip from 'adm-zip';

const [OFFICE, PACKAGE] = ['officeDocument', 'package'].map(
  (part) => `http://schemas.openxmlformats.org/${part}/2006/relationships`,
);
const MAIN = 'http://schemas.openxmlformats.org/spreadsheetml/2006/main';

function cellXml(value, place) {
  if (value === null) return '';
  if (value.xml) return `<c r="${place}"${value.xml}</c>`;
  return typeof value === 'number'
    ? `<c r="${place}"><v>${value}</v></c>`
    : `<c r="${place}" t="inlineStr"><is><t>${value}</t></is></c>`;
}
const rowXml = (row, i) =>
  `<row r="${i + 1}">${row.map((value, j) => cellXml(value, `${'ABCDEFGH'[j]}${i + 1}`)).join('')}</row>`;

export const ERROR_CELL = { xml: ' t="e"><f>1/0</f><v>#DIV/0!</v>' };
export const UNCOMPUTED_CELL = { xml: '><f>5*6</f><v></v>' };

/** The least .xlsx file with these sheets of rows; a sheet that is null is a chart. `edit` may change the XML of each part. */
export function workbook(sheets, edit = (xml) => xml) {
  const zip = new Zip();
  const add = (name, xml) => zip.addFile(name, Buffer.from(edit(xml)));
  const each = (xml) => Object.keys(sheets).map(xml).join('');
  add('[Content_Types].xml', '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>');
  const list = each((name, k) => `<sheet name="${name}" sheetId="${k + 1}" r:id="r${k}"/>`);
  add('xl/workbook.xml', `<workbook xmlns="${MAIN}" xmlns:r="${OFFICE}"><sheets>${list}</sheets></workbook>`);
  const links = each(
    (name, k) =>
      `<Relationship Id="r${k}" Type="${OFFICE}/${sheets[name] ? 'work' : 'chart'}sheet" Target="worksheets/sheet${k}.xml"/>`,
  );
  add('xl/_rels/workbook.xml.rels', `<Relationships xmlns="${PACKAGE}">${links}</Relationships>`);
  for (const [k, rows] of Object.values(sheets).entries())
    add(
      `xl/worksheets/sheet${k}.xml`,
      rows
        ? `<worksheet xmlns="${MAIN}"><sheetData>${rows.map(rowXml).join('')}</sheetData></worksheet>`
        : `<chartsheet xmlns="${MAIN}"/>`,
    );
  return zip.toBuffer();
}
