{# One layer's `rules`, and its findings' numbers, for QGIS. A pixel of the page is 0.2646 mm. #}
{% macro mm(px) %}{{ (px * 0.2646) | round(3) }}{% endmacro %}

{% macro layer(kind) %}
<layer class="{{ kind }}" enabled="1" pass="0" locked="0"><Option type="Map">
  {% for name, value in kwargs.items() %}
  <Option type="QString" name="{{ name }}" value="{{ value }}"/>
  {% endfor %}
</Option></layer>
{% endmacro %}

{% macro stroke(css, width_px, dash_px) %}
{{ layer("SimpleLine", line_color=colour(css), line_width=mm(width_px), line_width_unit="MM", joinstyle="bevel",
         capstyle="flat", use_custom_dash=1 if dash_px else 0, customdash_unit="MM",
         customdash=mm(dash_px[0]) ~ ";" ~ mm(dash_px[1]) if dash_px else "5;2") }}
{% endmacro %}

<renderer-v2 type="RuleRenderer">
  <rules key="all">
    {% for rule in rules %}
    <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" label="{{ rule.label }}" filter="{{ rule.filter }}"
          checkstate="{{ rule.is_on | int }}" scalemaxdenom="{{ rule.widest_scale }}"/>
    {% endfor %}
  </rules>
  <symbols>
    {% for rule in rules %}
    {% set symbol = rule.symbol %}
    <symbol name="{{ loop.index0 }}" alpha="1" clip_to_extent="1"
            type="{{ {'Point': 'marker', 'LineString': 'line', 'Polygon': 'fill'}[rule.geometry] }}">
      {% if rule.geometry == "Point" %}
      {{ layer("SimpleMarker", name="circle", size=2.2, color=colour(symbol.colour), outline_color=colour(ink),
               outline_width=0.4) }}
      {% else %}
      {% if rule.geometry == "Polygon" and symbol.fill %}
      {{ layer("SimpleFill", color=colour(symbol.fill), style="solid", outline_style="no") }}
      {% endif %}
      {% if symbol.cased %}
      {{ stroke(casing, symbol.width_px + casing_px, symbol.dash_px) }}
      {% endif %}
      {{ stroke(symbol.colour, symbol.width_px, symbol.dash_px) }}
      {% endif %}
    </symbol>
    {% endfor %}
  </symbols>
</renderer-v2>
<labeling type="rule-based">
  <rules key="all">
    <rule key="pins" description="Findings" filter="{{ pinned }}">
      <settings>
        <text-style fieldName="finding" isExpression="0" fontFamily="Sans Serif" fontSize="8" fontSizeUnit="Point"
                    fontWeight="75" namedStyle="Bold" textColor="{{ colour(ink) }}" textOpacity="1">
          <background shapeDraw="1" shapeType="3" shapeSizeType="0" shapeSizeX="0.4" shapeSizeY="0.4"
                      shapeSizeUnit="MM" shapeOpacity="1" shapeFillColor="255,255,255,255"
                      shapeBorderColor="{{ colour(ink) }}" shapeBorderWidth="0.4" shapeBorderWidthUnit="MM"/>
        </text-style>
        <text-format/>
        <placement placement="1" quadOffset="1" yOffset="-2.5" offsetUnits="MM" priority="10"
                   geometryGeneratorEnabled="1" geometryGeneratorType="PointGeometry"
                   geometryGenerator="closest_point($geometry, centroid($geometry))"
                   overlapHandling="AllowOverlapIfRequired"/>
        <rendering drawLabels="1" displayAll="1" obstacle="0"/>
      </settings>
    </rule>
  </rules>
</labeling>
