{% macro run(text, style="") -%}
<w:r>{% if style %}<w:rPr><w:rStyle w:val="{{ style }}"/></w:rPr>{% endif %}<w:t xml:space="preserve">{{ printable(text) }}</w:t></w:r>
{%- endmacro %}

{% macro row(values, strong, keep, is_head=False) %}
<w:tr><w:trPr><w:cantSplit/>{% if is_head %}<w:tblHeader/>{% endif %}</w:trPr>
{% for value in values %}
<w:tc><w:tcPr><w:tcW w:w="{{ widths[loop.index0] }}" w:type="dxa"/>
{%- if is_head %}<w:tcBorders><w:bottom w:val="single" w:sz="8" w:space="0" w:color="222222"/></w:tcBorders>{% endif -%}
<w:vAlign w:val="{{ 'bottom' if is_head else 'center' }}"/></w:tcPr>
<w:p><w:pPr><w:pStyle w:val="{{ 'TableHeading' if strong else 'TableText' }}"/>{% if keep %}<w:keepNext/>{% endif %}{% if table.numeric[loop.index0] %}<w:jc w:val="right"/>{% elif not loop.first and table.numeric[loop.index0 - 1] %}<w:ind w:left="110"/>{% endif %}</w:pPr>
{% if value | kind == "Ranged" %}
{{ run(value.estimate) }}<w:r><w:br/></w:r>{{ run(value.interval, "Interval") }}
{% elif value | kind == "Bar" %}
<w:r><w:drawing/></w:r>
{% else %}
{% if is_head and value in table.colors %}
{% set color = table.colors[value][1:] %}
<w:r>{% if color != "FFFFFF" %}<w:rPr><w:color w:val="{{ color }}"/></w:rPr>{% endif %}<w:t>{{ "□" if color == "FFFFFF" else "■" }}&#160;</w:t></w:r>
{% endif %}
{{ run(value) }}
{% endif %}
</w:p></w:tc>
{% endfor %}
</w:tr>
{% endmacro %}
<w:tbl xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
<w:tblPr>
<w:tblStyle w:val="TableGrid"/>
<w:tblW w:w="{{ widths | sum }}" w:type="dxa"/>
<w:tblBorders>
<w:top w:val="nil"/><w:left w:val="nil"/>
<w:bottom w:val="single" w:sz="4" w:space="0" w:color="C8CDD2"/>
<w:right w:val="nil"/>
<w:insideH w:val="single" w:sz="4" w:space="0" w:color="C8CDD2"/>
<w:insideV w:val="nil"/>
</w:tblBorders>
<w:tblLayout w:type="fixed"/>
<w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
</w:tblPr>
<w:tblGrid>{% for width in widths %}<w:gridCol w:w="{{ width }}"/>{% endfor %}</w:tblGrid>
{% if table.head %}{{ row(table.head, True, True, is_head=True) }}{% endif %}
{% for values in table.rows %}
{{ row(values, False, table.note or table.total if loop.last else loop.length <= 10 or loop.first) }}
{% endfor %}
{% if table.total %}{{ row(table.total, True, table.note) }}{% endif %}
</w:tbl>
