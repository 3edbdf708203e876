"""The least that makes a PDF or a Word file, and the default model's files under other settings."""

import io
import json
import zipfile

from favor import _embedding


def pdf(*pages, title=None):
    """Each page is a list of lines."""
    kids = " ".join(f"{5 + 2 * at} 0 R" for at in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Count {len(pages)} /Kids [{kids}] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
        f"<< /Title ({title}) >>" if title else "<< >>",
    ]
    for lines in pages:
        stream = "BT /F1 10 Tf 12 TL 50 780 Td " + " ".join(f"({line}) Tj T*" for line in lines) + " ET"
        page = "/Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Resources << /Font << /F1 3 0 R >> >>"
        objects.append(f"<< {page} /Contents {len(objects) + 2} 0 R >>")
        objects.append(f"<< /Length {len(stream)} >>\nstream\n{stream}\nendstream")
    text, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R /Info 4 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    return (text + table + trailer).encode("cp1252")


def paragraph(text, style="Normal"):
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/></w:pPr><w:r><w:t>{text}</w:t></w:r></w:p>'


def docx(*blocks, title=None):
    names = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("word/document.xml", f"<w:document {names}><w:body>{''.join(blocks)}</w:body></w:document>")
        if title:
            stated = f'<title xmlns="http://purl.org/dc/elements/1.1/">{title}</title>'
            archive.writestr("docProps/core.xml", f"<coreProperties>{stated}</coreProperties>")
    return content.getvalue()


def modules(*kinds):
    return [
        {
            "idx": at,
            "name": str(at),
            "path": f"{at}_{kind}" if at else "",
            "type": f"sentence_transformers.models.{kind}",
        }
        for at, kind in enumerate(kinds)
    ]


def write_settings(folder, settings):
    for name, content in settings.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).unlink(missing_ok=True)  # it may be a link into the cache
        (folder / name).write_text(json.dumps(content))


def model_with(folder, settings):
    write_settings(folder, {"modules.json": modules("Transformer", "Pooling", "Normalize")} | settings)
    original = _embedding._fetch(_embedding.DEFAULT_MODEL)
    (folder / "tokenizer.json").symlink_to(original / "tokenizer.json")
    (folder / "model.onnx").symlink_to(_embedding._network_in(original))
    return folder
